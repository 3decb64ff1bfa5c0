// Indirect calls: sorts so many pseudo-random numbers with the C library's qsort.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static int compare(const void *a, const void *b) {
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;
    return (x > y) - (x < y);
}

int main(int argc, char **argv) {
    int count = argc > 1 ? atoi(argv[1]) : 0;
    uint32_t *numbers = malloc(count * sizeof *numbers), digest = 0;
    uint64_t seed = 1;
    for (int i = 0; i < count; i++) numbers[i] = (seed = seed * 6364136223846793005u + 1) >> 32;
    qsort(numbers, count, sizeof *numbers, compare);
    for (int i = 0; i < count; i++) digest = digest * 31 + numbers[i];
    printf("%u\n", digest);
}
