// The benchmark's floating-point work: a matrix product, Mandelbrot's iteration, and libm.
#include <math.h>
#include <stdio.h>

#define N 200

static double a[N][N], b[N][N];

int main(void) {
  double product = 0, series = 0;
  int inside = 0;

  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) a[i][j] = 1.0 / (i + j + 1), b[i][j] = sqrt(i * j + 1);
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++)
      for (int k = 0; k < N; k++) product += a[i][k] * b[k][j];

  for (int row = 0; row < N; row++)
    for (int column = 0; column < N; column++) {
      float x = 0, y = 0;
      int turns = 0;
      for (; turns < 500 && x * x + y * y < 4; turns++) {
        float next = x * x - y * y + (column * 3.0f / N - 2);
        y = 2 * x * y + (row * 2.0f / N - 1);
        x = next;
      }
      inside += turns == 500;
    }

  for (int i = 1; i <= 300000; i++) series += sin(i) * log(i) / i;

  // Only a few digits are printed. libm picks its code by the CPU's features, so the last digits can differ.
  printf("%.6g %.2g %.6g\n", product, (double)inside, series);
}
