#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static long count_primes(long limit) {
  bool *is_composite = calloc(limit, sizeof(bool));
  if (!is_composite) exit(1);
  long primes = 0;
  for (long n = 2; n < limit; n++) {
    if (is_composite[n]) continue;
    for (long multiple = n * n; multiple < limit; multiple += n) is_composite[multiple] = true;
    primes++;
  }
  free(is_composite);
  return primes;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  printf("%ld\n", count_primes(atol(argv[1])));
}
