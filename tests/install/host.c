/* A program that has MPI and PETSc running for its own ends, and uses the library on part of its ranks. It
 * prints nothing unless a check fails, or the library does. */
#include <pofield/pofield.h>

#define OK(call) Check((call) == PETSC_SUCCESS, #call)
#define CHECK(condition) Check(condition, #condition)

enum { SIZE = 5, SWEEPS = 12 };

static void Check(int holds, const char *what) {
  if (holds) return;
  fprintf(stderr, "failed: %s\n", what);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

/* y ~ N(x, 1) and x ~ N(0, 1 / gamma). The chain ends up with the only references to its parts. */
static PofGibbs Build(MPI_Comm comm, uint64_t seed, double level) {
  PofTerm data, prior;
  PofSampler sampler;
  PofGibbs gibbs;
  Mat identity;
  Vec x, y;

  OK(MatCreateConstantDiagonal(comm, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 1, &identity));
  OK(MatCreateVecs(identity, &x, &y));
  OK(VecSet(y, level));
  OK(PofTermCreate(identity, &data));
  OK(PofTermSetMean(data, y));
  OK(PofTermCreate(identity, &prior));
  OK(PofSamplerCreate(x, &sampler) || PofSamplerAddTerm(sampler, data) || PofSamplerAddTerm(sampler, prior));
  OK(PofGibbsCreate(comm, seed, 0, 2, &gibbs) || PofGibbsAddData(gibbs, "the data", y));
  OK(PofGibbsAddPrecisionStep(gibbs, "gamma", prior, x, (PofGammaPrior){1, 1}));
  OK(PofGibbsAddDrawStep(gibbs, "x", sampler, x) || PofGibbsAddField(gibbs, "x", 1, (int64_t[]){SIZE}, x));
  OK(PofSamplerDestroy(&sampler) || PofTermDestroy(&data) || PofTermDestroy(&prior));
  OK(MatDestroy(&identity) || VecDestroy(&x) || VecDestroy(&y));
  return gibbs;
}

/* Runs a chain to its end, destroys it, and returns its last gamma. */
static double Finish(PofGibbs gibbs) {
  const double *trace;

  OK(PofGibbsRun(gibbs, SWEEPS));
  OK(PofGibbsGetTrace(gibbs, "gamma", NULL, &trace));
  const double last = trace[SWEEPS - 1];
  OK(PofGibbsDestroy(&gibbs));
  return last;
}

static void TwoChainsDoNotMeet(MPI_Comm comm) {
  PofGibbs one = Build(comm, 1, 3), other = Build(comm, 2, -7);

  for (int sweep = 1; sweep < SWEEPS; sweep++) OK(PofGibbsRun(one, sweep) || PofGibbsRun(other, sweep));
  CHECK(fabs(Finish(one) / Finish(Build(PETSC_COMM_SELF, 1, 3)) - 1) < 1e-7);
  CHECK(fabs(Finish(other) / Finish(Build(PETSC_COMM_SELF, 2, -7)) - 1) < 1e-7);
}

static PetscErrorCode Remember(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line,
                               PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                               PetscErrorCode code, PetscErrorType type, const char *message, void *context) {
  if (type == PETSC_ERROR_INITIAL) snprintf(context, 1024, "%s", message);
  return code;
}

static void FailuresReachTheHostsHandler(MPI_Comm comm, const char *path) {
  PofGibbs saved = Build(comm, 1, 3), changed = Build(comm, 1, 4), resumed = Build(comm, 1, 3);
  char message[1024] = "";

  OK(PetscPushErrorHandler(Remember, message));
  OK(PofGibbsRun(saved, 5) || PofCheckpointSave(comm, path, 1, &saved));
  CHECK(PofCheckpointSave(comm, "no/such/folder.h5", 1, &saved) == PETSC_ERR_FILE_WRITE &&
        strstr(message, "folder.h5"));
  CHECK(PofCheckpointLoad(comm, "absent.h5", 1, &resumed) == PETSC_ERR_FILE_UNEXPECTED &&
        strstr(message, "absent.h5"));
  CHECK(PofCheckpointLoad(comm, path, 1, &changed) == PETSC_ERR_USER_INPUT && strstr(message, "the data"));
  CHECK(PofGibbsAddSetting(saved, "latecomer", "") == PETSC_ERR_USER_INPUT && strstr(message, "latecomer"));
  OK(PofCheckpointLoad(comm, path, 1, &resumed));
  OK(PetscPopErrorHandler());
  CHECK(Finish(resumed) == Finish(saved));
  CHECK(Finish(changed) == Finish(Build(comm, 1, 4)));
}

/* PETSc's default handler ends every rank but the first, if an error names a communicator of several. */
static void FailuresReturnUnderTheDefaultHandler(MPI_Comm comm) {
  PofGibbs sound = Build(comm, 1, 3), broken = Build(comm, 1, NAN);

  PetscErrorPrintf = PetscErrorPrintfNone;
  CHECK(PofCheckpointLoad(comm, "absent.h5", 1, &sound) == PETSC_ERR_FILE_UNEXPECTED);
  CHECK(PofGibbsRun(broken, 1) == PETSC_ERR_NOT_CONVERGED);
  PetscErrorPrintf = PetscErrorPrintfDefault;
  OK(PofGibbsDestroy(&sound) || PofGibbsDestroy(&broken));
}

int main(int argc, char **argv) {
  MPI_Comm part;
  int rank;

  MPI_Init(&argc, &argv);
  OK(PetscInitialize(&argc, &argv, NULL, NULL));
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_split(MPI_COMM_WORLD, rank > 0, -rank, &part);
  if (rank > 0) { /* rank 0 stays out, so that any use of the whole world would hang */
    TwoChainsDoNotMeet(part);
    FailuresReachTheHostsHandler(part, "part.h5");
    FailuresReturnUnderTheDefaultHandler(part);
  }
  MPI_Barrier(MPI_COMM_WORLD);
  MPI_Comm_free(&part);
  OK(PetscFinalize());
  return MPI_Finalize();
}
