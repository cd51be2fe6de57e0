// Checks results of the x87's transcendental functions against the true values, which libquadmath gives to 113 bits.
// Run as `reference MNEMONIC`, the program reads triples of 80-bit numbers in 16-byte slots: ST(0), ST(1) and the
// result to check. It prints the largest error, in units of the result's last place.
#include <quadmath.h>
#include <stdio.h>
#include <string.h>

// Intel's manual says that the x87 reduces angles with a 66-bit value of π, so this constant has only those bits.
static const __float128 HALF_PI = 0x3.243f6a8885a308d3p-1Q;

static __float128 sine(__float128 angle, int quarter_turns) {
  int quadrant;
  __float128 rest = remquoq(angle, HALF_PI, &quadrant);
  quadrant += quarter_turns;
  __float128 value = quadrant & 1 ? cosq(rest) : sinq(rest);
  return quadrant & 2 ? -value : value;
}

static __float128 exact(const char *name, __float128 x, __float128 y) {
  if (!strcmp(name, "fsin")) return sine(x, 0);
  if (!strcmp(name, "fcos")) return sine(x, 1);
  if (!strcmp(name, "fptan")) return sine(x, 0) / sine(x, 1);
  if (!strcmp(name, "fpatan")) return atan2q(y, x);
  if (!strcmp(name, "f2xm1")) return expm1q(x * M_LN2q);
  if (!strcmp(name, "fyl2x")) return y * log2q(x);
  return y * log1pq(x) * M_LOG2Eq;
}

int main(int count, char **arguments) {
  long double values[3];
  double worst = 0;
  while (count == 2 && fread(values, sizeof values, 1, stdin)) {
    __float128 wanted = exact(arguments[1], values[0], values[1]);
    double error = wanted == values[2] ? 0 : scalbnq(fabsq(wanted - values[2]), 63 - ilogbq(wanted));
    if (!(error <= worst)) worst = error;
    if (isnanq(worst)) break;
  }
  printf("%f\n", worst);
}
