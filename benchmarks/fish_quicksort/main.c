// Sorts random floats by quicksort.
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

static void quicksort(double *a, long m, long n) {
    if (m >= n) return;
    long chosen = m + ((m * 31 + n) * 0x61c8864680b583ebu >> 16) % (n - m + 1), i = m + 1;
    double pivot = a[chosen];
    a[chosen] = a[m];
    for (long j = i; j <= n; j++) {
        double entry = a[j];
        a[j] = a[i];
        a[i] = entry;
        i += entry < pivot;
    }
    long last = i - 1;
    a[m] = a[last];
    a[last] = pivot;
    if (last == m)
        for (long j = i; j <= n; j++) {
            double entry = a[j];
            a[j] = a[i];
            a[i] = entry;
            i += !(pivot < entry);
        }
    quicksort(a, m, last - 1);
    quicksort(a, i, n);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long n = atol(argv[1]);
    double *a = random_array(n);
    quicksort(a, 0, n - 1);
    printf("%ld\n", (long)(a[n / 2] * 1e9));
    return 0;
}
