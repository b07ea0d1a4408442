/* Microwave measurements in the layout of the Institut Fresnel, and where their antennas stand. Nothing here
 * communicates. */
#pragma once

#include "core/support.h"

#include <complex.h>

/* One row of the file. Views and receivers count from 0, and the fields vary as exp(-i omega t): the file
 * counts from 1, and holds their conjugates. */
typedef struct {
  int view, receiver;
  double gigahertz;
  double complex total, incident;
  int64_t line;
} Reading;

/* In order of frequency, then view, then receiver. */
typedef struct {
  int64_t count;
  Reading *rows;
} Readings;

/* Positions are x + i y, in metres. */
typedef struct {
  int source_count, receiver_count;
  double complex *sources, *receivers;
  double blind_angle; /* about the origin, no receiver measures nearer than this to the source; or 0 */
} Antennas;

PetscErrorCode FresnelRead(const char *path, Readings *readings);

/* The file appears when whole. Its first line is FRESNEL_SIMULATED. */
PetscErrorCode FresnelWrite(const char *path, const Readings *readings);

#define FRESNEL_SIMULATED "# Simulated by pofield\n"

/* `geometry` is fresnel-2001, fresnel-2005, or a table with the x and y of one antenna a row, each of which
 * may send and receive. The 2005 set-up has 8 views, or 18 if `views` is above 8. */
PetscErrorCode AntennasCreate(const char *geometry, int views, Antennas *antennas);
PetscErrorCode AntennasDestroy(Antennas *antennas);

/* Whether the set-up can measure this pair. */
bool AntennasMeasure(const Antennas *antennas, int view, int receiver);
