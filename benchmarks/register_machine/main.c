#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t numbers[1024];

static uint64_t mix(uint64_t x) { return (x ^ x >> 29) * 0x2545f4914f6cdd1d; }

static uint64_t digest(long from, long count) {
    if (count < 2) return numbers[from];
    uint64_t left = digest(from, count / 2);
    return mix(left + digest(from + count / 2, count / 2));
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    uint64_t seed = 1;
    for (long rounds = atol(argv[1]); rounds > 0; rounds--) {
        for (int i = 0; i < 1024; i++) numbers[i] = mix(seed + i);
        seed = digest(0, 1024);
    }
    printf("%d\n", (int)(seed & 0xffffff));
}
