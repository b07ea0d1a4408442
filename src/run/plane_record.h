/* How far each plane of a stack has come: planes.json, in the stack's folder. Every rank holds a copy. */
#pragma once

#include "run/job.h"

typedef struct {
  const char *folder;
  json_t *root;
} PlaneRecord;

/* A plane's entry has these keys, once they apply:
 *
 *   begun          its subfolder belongs to this run, and not to one that it replaces
 *   finished       with the settings now in force
 *   refusal        why its patterns could not be found, or its frames not be used
 *   patterns_from  the plane whose patterns it takes instead */
json_t *PlaneEntry(const PlaneRecord *record, int plane);
bool PlaneIs(const PlaneRecord *record, int plane, const char *key);

Path PlaneFolder(const PlaneRecord *record, int plane);
Path PlaneFile(const PlaneRecord *record, int plane, const char *name);

/* The rest are collective. */

/* Loads the record of a run that is resumed, or begins one. If the settings or the inputs' `stamp` have
 * changed, or the stamp is 0, it keeps only which planes have begun. */
PetscErrorCode PlaneRecordOpen(PofJob job, int count, uint64_t stamp, PlaneRecord *record);
PetscErrorCode PlaneRecordSave(MPI_Comm comm, const PlaneRecord *record);

/* Gives every rank a copy of rank 0's JSON, which may be NULL. */
PetscErrorCode JsonBroadcast(MPI_Comm comm, json_t **value);

#define PLANE_RECORD "planes.json"
