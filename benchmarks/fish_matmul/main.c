// Multiplies two square matrices by three loops, in the order i, k, j.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t seed = 1;

static double *random_array(long count) {
    double *array = malloc(count * sizeof(double));
    for (long i = 0; i < count; i++) {
        seed = seed * 6364136223846793005u + 1442695040888963407u;
        array[i] = (seed >> 11) / 9007199254740992.0;
    }
    return array;
}

static double *multiply(long n, const double *a, const double *b) {
    double *c = calloc(n * n, sizeof(double));
    for (long i = 0; i < n; i++)
        for (long k = 0; k < n; k++) {
            double factor = a[i * n + k];
            for (long j = 0; j < n; j++) c[i * n + j] += factor * b[k * n + j];
        }
    return c;
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long n = atol(argv[1]);
    double *a = random_array(n * n), *b = random_array(n * n);
    double *c = multiply(n, a, b);
    double trace = 0;
    for (long i = 0; i < n; i++) trace += c[i * n + i];
    printf("%ld\n", (long)(trace * 1000));
    return 0;
}
