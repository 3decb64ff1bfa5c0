// Floating point: five bodies attract each other for so many steps.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { BODIES = 5 };
static struct { double at[3], speed[3], mass; } body[BODIES];

static void advance(double dt) {
    for (int i = 0; i < BODIES; i++)
        for (int j = i + 1; j < BODIES; j++) {
            double gap[3], square = 0.01;
            for (int k = 0; k < 3; k++) {
                gap[k] = body[i].at[k] - body[j].at[k];
                square += gap[k] * gap[k];
            }
            double pull = dt / (square * sqrt(square));
            for (int k = 0; k < 3; k++) {
                body[i].speed[k] -= gap[k] * body[j].mass * pull;
                body[j].speed[k] += gap[k] * body[i].mass * pull;
            }
        }
    for (int i = 0; i < BODIES; i++)
        for (int k = 0; k < 3; k++) body[i].at[k] += dt * body[i].speed[k];
}

int main(int argc, char **argv) {
    int steps = argc > 1 ? atoi(argv[1]) : 0;
    body[0].mass = 40;
    for (int i = 1; i < BODIES; i++) {
        body[i].mass = 0.002 * i;
        body[i].at[0] = 5.0 * i;
        body[i].at[2] = 0.1 * i;
        body[i].speed[1] = sqrt(8.0 / i);
    }
    while (steps-- > 0) advance(0.01);
    for (int i = 0; i < BODIES; i++) printf("%.3f %.3f\n", body[i].at[0], body[i].at[1]);
}
