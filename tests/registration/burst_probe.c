/* `burst_probe FRAMES REFERENCE` prints each frame's "placed shift...". Without REFERENCE it prints the level
 * at which the frames are clipped, and the count. */
#include "io/symptoms.h"
#include "registration/registration.h"

int main(int argc, char **argv) {
  Burst burst = {.saturation = INFINITY};
  double shifts[64 * POF_MAX_AXES];
  bool placed[64];

  PetscCall(PetscInitializeNoArguments());
  const MPI_Comm comm = PETSC_COMM_WORLD;
  PetscCall(StackOpen(1, (const char *const *)argv + 1, &burst.frames));
  const StackInfo *info = StackGetInfo(burst.frames);
  const Index shape = {info->shape[0], info->shape[1], info->axes == 3 ? info->shape[2] : 1};
  if (argc == 2) {
    PetscCall(BurstFindClipping(comm, &burst, &shifts[0], &shifts[1]));
    if (RankIn(comm) == 0) printf("%.17g %.17g", shifts[0], shifts[1]);
  } else {
    Require(info->frames <= 64, "too many frames");
    PetscCall(RegisterRobustly(comm, info->axes, shape, (int)info->frames, BurstReadGrey, &burst,
                               (int)strtol(argv[2], NULL, 10), shifts, placed, &(int){0}));
    for (int k = 0; k < info->frames && RankIn(comm) == 0; k++) {
      printf("\n%d", placed[k]);
      for (int a = 0; a < info->axes; a++) printf(" %.17g", shifts[k * info->axes + a]);
    }
  }
  PetscCall(BurstClose(&burst));
  return PetscFinalize();
}
