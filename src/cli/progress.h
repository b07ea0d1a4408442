/* What a job says on the terminal as it goes, and when it ends. */
#pragma once

#include "run/command.h"

typedef struct {
  const Options *options;
  bool terminal;              /* one line is rewritten in place; otherwise plain lines come now and then */
  int64_t first, done, total; /* sweeps: before this run, so far, and wanted */
  double began, shown;        /* on the host's clock */
  size_t warnings;            /* how many have been said */
  char *notes;                /* the job's, which are said and cleared once set-up has succeeded */
} Progress;

/* A PofJobMonitor. It also stops the job after a signal. */
PetscErrorCode ProgressMonitor(void *context, const PofJobEvent *event, PetscBool *stop);

/* Leaves the line free for other messages. */
void ProgressEnd(const Progress *progress);

void SaySummary(const Progress *progress, const char *json);
