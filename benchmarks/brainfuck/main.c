/* examples/primes.b, translated command by command, and run as many times as the argument says. */
#include <stdio.h>
#include <stdlib.h>

static unsigned char tape[30000];

static void primes(void) {
    unsigned char *p = tape;
    --*p; --*p; ++p; ++*p; --p;
    while (*p) {
        --*p; ++p; ++*p;
        while (*p) {
            --*p; ++p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++*p; --p; --p; --p; --p; --p; --p;
            --p; --p;
        }
        ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p;
        while (*p) {
            --*p; --p; --p; --p; --p; --p; --p; --p; --p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p; ++p;
            ++p;
        }
        --p; --p; --p; --p; --p; --p; --p; --*p; --*p; ++p; ++*p; ++p; ++*p; --p; --p;
        while (*p) {
            --*p; ++p; ++*p;
            while (*p) {
                --*p; ++p; ++p; ++p; ++*p; ++p; ++p; ++p; ++*p; --p; --p; --p; --p; --p; --p;
            }
            ++p; ++p; ++p; ++p; ++p; ++p;
            while (*p) {
                --*p; --p; --p; --p; --p; --p; --p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p;
            }
            --p; --p; --p; --p; --p; --p; --p; --p;
            while (*p) {
                --*p; ++p; ++p; ++p; ++p; ++*p; ++p; ++p; ++p; ++p; ++*p; --p; --p; --p; --p; --p;
                --p; --p; --p;
            }
            ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p;
            while (*p) {
                --*p; --p; --p; --p; --p; --p; --p; --p; --p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p;
                ++p; ++p;
            }
            --p; --p; --p; --p;
            while (*p) {
                ++p; ++p; ++*p; --p;
                while (*p) {
                    ++p; --*p;
                }
                ++p;
                while (*p) {
                    --*p; --p; --p; --p; --p;
                    while (*p) {
                        --*p; ++p; ++p; ++p; ++*p; ++p; ++p; ++p; ++*p; --p; --p; --p; --p; --p;
                        --p;
                    }
                    ++p; ++p; ++p; ++p; ++p; ++p;
                    while (*p) {
                        --*p; --p; --p; --p; --p; --p; --p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p;
                    }
                    --p;
                }
                --p; --p; --*p; --p; --*p;
            }
            ++p; ++p; ++*p; --p;
            while (*p) {
                ++p; --*p;
            }
            ++p;
            while (*p) {
                --*p; --p; --p; --p;
                while (*p) {
                    --*p;
                }
                ++p; ++p; ++p; ++p;
            }
            --p; --p;
            while (*p) {
                --*p;
            }
            --p; --p; --p; --p;
        }
        ++p;
        while (*p) {
            --*p;
        }
        ++p;
        while (*p) {
            --*p; --p; --p; --p;
            while (*p) {
                --*p; ++p; ++p; ++p; ++p; ++*p; ++p; ++p; ++p; ++p; ++*p; --p; --p; --p; --p; --p;
                --p; --p; --p;
            }
            ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p;
            while (*p) {
                --*p; --p; --p; --p; --p; --p; --p; --p; --p; ++*p; ++p; ++p; ++p; ++p; ++p; ++p;
                ++p; ++p;
            }
            ++p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++p; ++p; ++p; ++*p;
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; --p; --p; --p; --p; --p; --p; --p;
            --p;
            while (*p) {
                --*p; ++p; ++p; ++p; ++p; ++p; --*p; ++p; ++*p; --p;
                while (*p) {
                    ++p; --*p;
                }
                ++p;
                while (*p) {
                    --*p; --p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++p; ++p;
                    ++p; --*p; ++p; ++*p; --p;
                    while (*p) {
                        ++p; --*p;
                    }
                    ++p;
                    while (*p) {
                        --*p; --p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++p;
                        ++p; ++p; ++*p; --p;
                    }
                    --p; --p; --p;
                }
                --p; --p; --p; --p; --p; --p; --p;
            }
            ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p; ++p;
            while (*p) {
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; putchar(*p);
                while (*p) {
                    --*p;
                }
                ++p; ++*p; --p;
            }
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; --p; --p; --p;
            while (*p) {
                --*p; ++p; ++p; ++p; --*p; --p; --p; --p;
            }
            ++p; ++p; ++p;
            while (*p) {
                --*p; --p; ++*p; ++p; ++p; ++*p; --p;
            }
            ++p;
            while (*p) {
                while (*p) {
                    --*p;
                }
                --p; --p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
                ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; putchar(*p);
                while (*p) {
                    --*p;
                }
                ++p; ++p;
            }
            --p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p;
            ++*p; ++*p; --p; --p; --p; --p; --p; --p;
            while (*p) {
                --*p; ++p; ++p; ++p; ++p; ++p; ++p; --*p; --p; --p; --p; --p; --p; --p;
            }
            ++p; ++p; ++p; ++p; ++p; ++p; putchar(*p);
            while (*p) {
                --*p;
            }
            ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; ++*p; putchar(*p);
            while (*p) {
                --*p;
            }
            --p; --p; --p; --p; --p; --p; --p; --p; --p; --p; --p; --p;
        }
        --p; --p; --p; --p;
    }
    ++p;
    while (*p) {
        --*p;
    }
    --p;
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    for (long rounds = atol(argv[1]); rounds > 0; rounds--) primes();
    return 0;
}
