// Sorts random floats by the C library's polymorphic sort.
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

static int compare(const void *left, const void *right) {
    double x = *(const double *)left, y = *(const double *)right;
    return (x > y) - (x < y);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long n = atol(argv[1]);
    double *a = random_array(n);
    qsort(a, n, sizeof(double), compare);
    printf("%ld\n", (long)(a[n / 2] * 1e9));
    return 0;
}
