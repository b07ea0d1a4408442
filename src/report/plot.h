/* Inline SVG plots. The marks stretch with the page, while the lettering keeps its size. */
#pragma once

#include "report/html.h"
#include "report/picture.h"

typedef struct {
  double from, to; /* left to right, or bottom to top */
  Html title;
  bool whole;   /* ticks at whole numbers only */
  bool in_full; /* labels of up to nine digits keep them all, with no power of ten set apart */
} Axis;

/* Holds a range with some room to spare, even an empty range or a constant. */
Axis AxisAround(Range range, const char *title);

/* For cells numbered from `first`, edge to edge. */
Axis AxisOfCells(int64_t first, int64_t count, const char *title);

typedef struct {
  FILE *page;
  Html title;
  Axis x, y;
  double aspect; /* width over height; 0 for a plot of the usual height */
} Plot;

/* Marks go between these two. A `style` names classes of the style sheet. PlotEnd leaves the figure open for
 * a colour bar or a key, and FigureEnd closes it. */
void PlotBegin(const Plot *plot);
void PlotEnd(const Plot *plot);
void FigureEnd(FILE *page);

/* The means as a curve and, where bins merge several numbers, their extremes as a shade. */
void PlotSeries(const Plot *plot, const Series *series, const char *style);

/* From the least of `low` to the greatest of `high`, which have the same bins. */
void PlotBand(const Plot *plot, const Series *low, const Series *high, const char *style);

/* Dots at the means or, for few enough numbers, strokes from `low` to `high`. */
void PlotDots(const Plot *plot, const Series *series, const char *style);
void PlotWhiskers(const Plot *plot, const Series *low, const Series *high, const char *style);

void PlotDot(const Plot *plot, double x, double y, const char *style);

/* Many marks in one path, which leaves out what is not finite: a dot at each point, or a line through them.
 */
void PlotScatter(const Plot *plot, int count, const double x[], const double y[], const char *style);
void PlotLine(const Plot *plot, int count, const double x[], const double y[], const char *style);

/* A dot in the colour of a value. */
void PlotShadedDot(const Plot *plot, double x, double y, Scale scale, double value, const char *style);

void PlotBox(const Plot *plot, Range x, Range y, const char *style);

/* Right across the plot, at one x or one y. */
void PlotUpright(const Plot *plot, double x, const char *style);
void PlotLevel(const Plot *plot, double y, const char *style);

/* Fills the plot. The last blocks may overhang the plane that the raster was read from. */
PetscErrorCode PlotRaster(const Plot *plot, Plane plane, const Raster *raster, Scale scale, int mirrors);

/* The same in a box about the plot's centre, with these shares of its width and height. */
PetscErrorCode PlotInsetRaster(const Plot *plot, double width, double height, Plane plane,
                               const Raster *raster, Scale scale, int mirrors);

PetscErrorCode PutColourBar(FILE *page, Scale scale, const char *title);

/* An entry in a figure's key. */
void PutKey(FILE *page, const char *style, const char *meaning);
