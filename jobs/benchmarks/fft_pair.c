/* The benchmark's unit: the seconds for a forward and an inverse real FFT of an N x N field, on one core. */
#include <fftw3.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { TRIALS = 15 };

static double Seconds(void) {
  struct timespec now;

  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int main(int argc, char **argv) {
  const int side = argc == 2 ? (int)strtol(argv[1], NULL, 10) : 0;
  double times[TRIALS];

  if (side < 1) return 2;
  const size_t count = (size_t)side * (side / 2 + 1);
  fftw_complex *spectrum = fftw_alloc_complex(count);
  fftw_plan pair[] = {fftw_plan_dft_r2c_2d(side, side, (double *)spectrum, spectrum, FFTW_MEASURE),
                      fftw_plan_dft_c2r_2d(side, side, spectrum, (double *)spectrum, FFTW_MEASURE)};
  memset(spectrum, 0, count * sizeof *spectrum);
  for (int trial = 0; trial < TRIALS; trial++) {
    const double began = Seconds();
    for (int i = 0; i < 2; i++) fftw_execute(pair[i]);
    const double taken = Seconds() - began;
    int place = trial;
    for (; place > 0 && times[place - 1] > taken; place--) times[place] = times[place - 1];
    times[place] = taken;
  }
  printf("%g\n", times[TRIALS / 2]);
  return 0;
}
