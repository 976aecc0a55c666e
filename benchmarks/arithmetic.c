/* The rate at which this processor does Lax-Wendroff's arithmetic alone: three multiplications
   and two additions a point, on vectors that never leave their registers. */
#include <stdio.h>
#include <time.h>

typedef double vector __attribute__((vector_size(8 * WIDTH)));

int main(int count, char **words)
{
    const long rounds = 40000000;
    const vector zero = {0}, behind = zero + 0.72 * count, here = zero + 0.36, ahead = zero - 0.08;
    vector u = zero + 1;
    struct timespec start, finish;

    (void)words;
    clock_gettime(CLOCK_MONOTONIC, &start);
#pragma GCC unroll 8
    for (long round = 0; round < 8 * rounds; round++) {
        __asm__ volatile("" : "+x"(u)); /* a new value, for all that the compiler knows */
        vector v = (behind * u + here * u) + ahead * u;
        __asm__ volatile("" : : "x"(v));
    }
    clock_gettime(CLOCK_MONOTONIC, &finish);
    double seconds = (double)(finish.tv_sec - start.tv_sec) + 1e-9 * (finish.tv_nsec - start.tv_nsec);
    printf("%g\n", 8.0 * WIDTH * rounds / seconds);
}
