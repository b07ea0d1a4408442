#include "cli/host.h"

#include "run/process.h"

#include <signal.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t signalled;
static double start_time;

static void NoteSignal(PETSC_UNUSED int number) { signalled = 1; }

static void Catch(int number, int flags) {
  sigaction(number, &(struct sigaction){.sa_handler = NoteSignal, .sa_flags = SA_RESTART | flags}, NULL);
}

void HostCatchSignals(void) {
  Catch(SIGUSR1, 0);
  Catch(SIGTERM, 0);
  Catch(SIGINT, (int)SA_RESETHAND); /* a second Ctrl-C ends it at once */
}

bool HostWasSignalled(void) { return signalled; }

double HostClock(void) {
  struct timespec now;

  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec - start_time;
}

void HostPrepare(void) {
  start_time = HostClock();
  Catch(SIGUSR1, 0);
  signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an ordinary failure to write */
  ProcessSwapThreads(ONE_THREAD);
  ProcessPrepareFiles();
}

bool HostHasTerminal(void) {
  char link[64], target[64] = "";

  if (isatty(STDERR_FILENO)) return true;
  if (!getenv("OMPI_COMM_WORLD_RANK")) return false;
  snprintf(link, sizeof link, "/proc/%d/fd/2", (int)getppid());
  return readlink(link, target, sizeof target - 1) > 0 &&
         (strncmp(target, "/dev/pts/", 9) == 0 || strncmp(target, "/dev/tty", 8) == 0);
}
