/* From the names that a user gives to the files that they mean, in order. */
#pragma once

#include "core/together.h"

typedef struct {
  char *text;
  int64_t given; /* its place before sorting */
} Name;

typedef struct {
  Name *names;
  int64_t count;
  bool one_by_one; /* each file was named itself */
  bool listed;     /* some came from a list, whose order stands */
} Names;

/* Sorts the names naturally, and replaces each folder and list by its files. Destroy `files` even on failure.
 */
PetscErrorCode NamesExpand(int count, const char *const names[], Names *files);

PetscErrorCode NamesAdd(Names *files, const char *text, int64_t given);

/* Puts masks or weights, one a frame, in the order of their frames. */
PetscErrorCode NamesFollow(const Names *frames, const char *option, Names *files);

PetscErrorCode NamesDestroy(Names *files);
