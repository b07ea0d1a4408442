/* What a sampling run says as it goes, and when it ends. */
#pragma once

#include "core/objects.h"

#include <jansson.h>

typedef struct {
  int64_t first, total; /* sweeps: done before this run, and wanted */
  double began, shown;  /* on the host's clock */
  bool terminal;        /* one line is rewritten in place; otherwise plain lines come now and then */
} Progress;

Progress ProgressBegin(int64_t first, int64_t total);
void ProgressShow(Progress *progress, PofGibbs gibbs);

/* Leaves the line free for other messages. */
void ProgressClear(const Progress *progress);

void SaySummary(const json_t *summary, const char *folder);

/* Short texts for people: "3 min 20 s", "1.5 GB". */
typedef struct {
  char text[32];
} Phrase;

Phrase Duration(double seconds);
Phrase Bytes(double bytes);
