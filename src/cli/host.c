#include "cli/host.h"

#include <hdf5.h>
#include <signal.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

extern void openblas_set_num_threads(int count) __attribute__((weak));
extern void omp_set_max_active_levels(int levels) __attribute__((weak));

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
  if (openblas_set_num_threads) openblas_set_num_threads(1);
  if (omp_set_max_active_levels) omp_set_max_active_levels(0); /* CHOLMOD would start four threads a rank */
  /* Shared file pointers go unused, and their locks would outlive a killed job. */
  setenv("OMPI_MCA_sharedfp", "^sm,lockedfile", 0);
  H5dont_atexit(); /* its clean-up crashes after a failed write */
}

/* The number after `label` in a file of the kernel's, or infinity. */
static double NumberIn(const char *path, const char *label) {
  FILE *file = fopen(path, "r");
  double number = INFINITY;
  char line[256], *end;

  while (file && fgets(line, sizeof line, file)) {
    if (strncmp(line, label, strlen(label)) != 0) continue;
    const double value = strtod(line + strlen(label), &end);
    if (end > line + strlen(label)) number = value;
  }
  if (file) fclose(file);
  return number;
}

/* The tightest limit on this process's control group and those above it, as Slurm and containers set. */
static double GroupLimit(void) {
  FILE *file = fopen("/proc/self/cgroup", "r");
  double limit = INFINITY;
  char line[1024], path[1200];

  while (file && fgets(line, sizeof line, file)) {
    const bool unified = strncmp(line, "0::", 3) == 0;
    char *group = strchr(line, '/');
    if (!group || (!unified && !strstr(line, ":memory:"))) continue;
    for (char *end = group + strcspn(group, "\n"); end; end = strrchr(group, '/')) {
      *end = '\0';
      snprintf(path, sizeof path, "/sys/fs/cgroup%s%s/memory.%s", unified ? "" : "/memory", group,
               unified ? "max" : "limit_in_bytes");
      limit = fmin(limit, NumberIn(path, ""));
    }
  }
  if (file) fclose(file);
  return limit;
}

double HostMemory(void) { return fmin(1024 * NumberIn("/proc/meminfo", "MemTotal:"), GroupLimit()); }

double HostProcessLimit(void) {
  struct rlimit limit;
  return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY ? (double)limit.rlim_cur
                                                                              : INFINITY;
}

double HostPeakMemory(void) {
  const double peak = 1024 * NumberIn("/proc/self/status", "VmHWM:");
  return isfinite(peak) ? peak : 0;
}

bool HostHasTerminal(void) {
  char link[64], target[64] = "";

  if (isatty(STDERR_FILENO)) return true;
  if (!getenv("OMPI_COMM_WORLD_RANK")) return false;
  snprintf(link, sizeof link, "/proc/%d/fd/2", (int)getppid());
  return readlink(link, target, sizeof target - 1) > 0 &&
         (strncmp(target, "/dev/pts/", 9) == 0 || strncmp(target, "/dev/tty", 8) == 0);
}
