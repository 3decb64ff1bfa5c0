// Single precision in arrays: multiplies two matrices of 128 by 128, so many times.
#include <stdio.h>
#include <stdlib.h>

enum { N = 128 };
static float a[N][N], b[N][N], c[N][N];

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 0;
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) a[i][j] = (i + 2 * j) % 7 - 2, b[i][j] = (3 * i + j) % 5 * 0.25f;
    while (rounds-- > 0)
        for (int i = 0; i < N; i++)
            for (int k = 0; k < N; k++)
                for (int j = 0; j < N; j++) c[i][j] += a[i][k] * b[k][j];
    double trace = 0;
    for (int i = 0; i < N; i++) trace += c[i][i];
    printf("%.2f\n", trace);
}
