// Branch tables: a stack machine adds up the lengths of the Collatz sequences below a number.
#include <stdio.h>
#include <stdlib.h>

enum { PUSH, GET, SET, ADD, MULTIPLY, HALVE, ODD, LESS, JUMP, UNLESS, HALT };
enum { START, N, STEPS };

int code[] = {
    /*  0 */ GET, START, SET, N,
    /*  4 */ PUSH, 1, GET, N, LESS, UNLESS, 42,
    /* 11 */ GET, STEPS, PUSH, 1, ADD, SET, STEPS,
    /* 18 */ GET, N, ODD, UNLESS, 35,
    /* 23 */ GET, N, PUSH, 3, MULTIPLY, PUSH, 1, ADD, SET, N, JUMP, 4,
    /* 35 */ GET, N, HALVE, SET, N, JUMP, 4,
    /* 42 */ PUSH, 1, GET, START, PUSH, -1, ADD, SET, START, GET, START, LESS, UNLESS, 58, JUMP, 0,
    /* 58 */ HALT};

int main(int argc, char **argv) {
    long long stack[8], *top = stack, variables[3] = {argc > 1 ? atoi(argv[1]) : 0};
    for (int pc = 0;;) switch (code[pc++]) {
        case PUSH: *++top = code[pc++]; break;
        case GET: *++top = variables[code[pc++]]; break;
        case SET: variables[code[pc++]] = *top--; break;
        case ADD: top--, top[0] += top[1]; break;
        case MULTIPLY: top--, top[0] *= top[1]; break;
        case HALVE: *top /= 2; break;
        case ODD: *top &= 1; break;
        case LESS: top--, top[0] = top[0] < top[1]; break;
        case JUMP: pc = code[pc]; break;
        case UNLESS: pc = *top-- ? pc + 1 : code[pc]; break;
        default: printf("%lld\n", variables[STEPS]); return 0;
    }
}
