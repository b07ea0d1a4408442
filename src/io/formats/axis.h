/* The words by which a table's header names an axis. */
#pragma once

#include <stdbool.h>

/* Finds the next such word in a text, such as "dx", "row" or the y of "shift_y", and moves `text`
 * past it. Returns 0 for x or columns, 1 for y or rows, 2 for z or planes, and -1 when there is no more. */
int AxisFindNext(const char **text);

/* How many different axes a text names. */
int AxesCount(const char *text);

/* Whether it names them as z, y, x, which is how a table with no header is read. */
bool AxesInArrayOrder(const char *text);
