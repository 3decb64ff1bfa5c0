// Bytes in memory: counts the primes below 1,000,000, so many times.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LIMIT = 1000000 };
static char crossed[LIMIT];

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 0, count = 0;
    while (rounds-- > 0) {
        memset(crossed, 0, sizeof crossed);
        for (int n = 2; n < LIMIT; n++) {
            if (crossed[n]) continue;
            count++;
            for (int multiple = 2 * n; multiple < LIMIT; multiple += n) crossed[multiple] = 1;
        }
    }
    printf("%d\n", count);
}
