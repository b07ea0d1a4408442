#include "python/binding.h"
#include "run/allocator.h"
#include "run/process.h"

#include <locale.h>
#include <unistd.h>

static struct {
  MPI_Comm comm;
  bool owns_petsc;
  Threads threads; /* the caller's, as is the next */
  locale_t locale;
} session;

static Failure failure;

static void EndMpi(void) {
  int ended;

  MPI_Finalized(&ended);
  if (!ended) MPI_Finalize();
}

static json_t *VariableNames(void) {
  json_t *names = json_object();

  for (char **entry = environ; *entry; entry++) {
    char name[256];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(*entry, "="), *entry);
    json_object_set_new_nocheck(names, name, json_null());
  }
  return names;
}

/* A lone process starts no daemon, which Ctrl-C would kill. It makes no session folder, since all such
 * processes would share one, and each would remove it as it ends. It also forgets the variables that MPI
 * sets, which would stop the script from launching an MPI program of its own. */
static void StartMpi(void) {
  json_t *before = VariableNames(), *unused;
  const char *name;
  int level;

  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  if (!getenv("PMIX_RANK") && !getenv("PMI_RANK")) setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &level);
  atexit(EndMpi); /* which comes after Python's own end, and so after petsc4py's */
  json_t *after = VariableNames();
  json_object_foreach(after, name, unused) {
    if (!json_object_get(before, name) && SizeOf(MPI_COMM_WORLD) == 1) unsetenv(name);
  }
  json_decref(before);
  json_decref(after);
}

static PetscErrorCode StartPetsc(void) {
  static char *words[] = {"pofield", "-skip_petscrc", "-no_signal_handler", NULL};
  char **start = words;
  int count = PETSC_STATIC_ARRAY_LENGTH(words) - 1;

  PETSC_COMM_WORLD = session.comm;
  PetscCall(PetscInitialize(&count, &start, NULL, NULL));
  TrackMemory();
  return UseLargePages();
}

/* Leaves PETSc as if it had never started, since petsc4py does not start one that has ended. */
static void EndPetsc(void) {
  if (PetscFinalize()) return;
  ReclaimMemory();
  PETSC_COMM_WORLD = MPI_COMM_NULL;
  PetscFinalizeCalled = PETSC_FALSE;
}

static PetscErrorCode Decline(const char *reason) {
  snprintf(failure.message, sizeof failure.message, "%s", reason);
  return PETSC_ERR_ORDER;
}

PetscErrorCode SessionBegin(const int *handle) {
  PetscBool has_petsc;
  int started, ended;

  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (ended) return Decline("MPI has been finalized, and cannot start again in this process");
  if (handle && !started)
    return Decline("mpi4py runs on another MPI library than the one pofield was built on");
  ProcessPrepareFiles();
  if (!started) StartMpi();
  MPI_Comm_dup(handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF, &session.comm);
  PetscCall(PetscInitialized(&has_petsc));
  session.owns_petsc = !has_petsc;
  if (!has_petsc && StartPetsc()) return Decline("PETSc does not start; see to PETSC_OPTIONS");
  session.threads = ProcessSwapThreads(ONE_THREAD);
  session.locale = uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0)); /* numbers have decimal points */
  return PetscPushErrorHandler(FailureRecord, &failure);
}

void SessionEnd(void) {
  (void)PetscPopErrorHandler();
  if (session.owns_petsc) EndPetsc();
  MPI_Comm_free(&session.comm);
  ProcessSwapThreads(session.threads);
  freelocale(uselocale(session.locale));
}

MPI_Comm SessionComm(void) { return session.comm; }

void SessionSwapLocale(void) { session.locale = uselocale(session.locale); }

Fault SessionGetFault(PetscErrorCode code, const char **message) {
  const bool of_files = code == PETSC_ERR_FILE_OPEN || code == PETSC_ERR_FILE_READ ||
                        code == PETSC_ERR_FILE_WRITE || code == PETSC_ERR_FILE_UNEXPECTED;

  *message = failure.message;
  return code == PETSC_ERR_USER_INPUT ? FAULT_OF_INPUT
         : code == PETSC_ERR_MEM      ? FAULT_OF_MEMORY
         : of_files                   ? FAULT_OF_FILES
                                      : FAULT_OTHER;
}

bool SessionFailedTogether(void) { return ProcessFailedTogether(session.comm); }

const char *Reply(json_t *json) {
  static char *text;

  free(text);
  text = json_dumps(json, JSON_COMPACT);
  json_decref(json);
  return text;
}
