// 32-bit arithmetic: stirs a state of sixteen words by additions, rotations and exclusive ors.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint32_t rotate(uint32_t x, int by) { return x << by | x >> (32 - by); }

static inline void mix(uint32_t *s, int a, int b, int c, int d) {
    s[a] += s[b], s[d] = rotate(s[d] ^ s[a], 15);
    s[c] += s[d], s[b] = rotate(s[b] ^ s[c], 11);
    s[a] += s[b], s[d] = rotate(s[d] ^ s[a], 9);
    s[c] += s[d], s[b] = rotate(s[b] ^ s[c], 5);
}

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 0;
    uint32_t state[16];
    for (int i = 0; i < 16; i++) state[i] = 0x9e3779b9u * (i + 1);
    for (int round = 0; round < rounds; round++) {
        state[0] ^= round;
        for (int i = 0; i < 4; i++) mix(state, i, 4 + i, 8 + i, 12 + i);
        for (int i = 0; i < 4; i++) mix(state, i, 4 + (i + 1) % 4, 8 + (i + 2) % 4, 12 + (i + 3) % 4);
    }
    for (int i = 0; i < 16; i++) printf("%08x%c", state[i], i % 8 == 7 ? '\n' : ' ');
}
