// Divides each float of an array by a constant, many times over.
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

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *a = random_array(n);
    for (long round = 0; round < rounds; round++)
        for (long i = 0; i < n; i++) a[i] /= 1.0001;
    printf("%ld\n", (long)(a[0] * 1e9));
    return 0;
}
