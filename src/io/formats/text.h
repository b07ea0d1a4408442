/* Text files in the encodings that editors and spreadsheets write. Nothing here communicates. */
#pragma once

#include "core/together.h"

/* Reads a file as UTF-8 with \n line ends and no byte-order mark. Free the text with PetscFree. */
PetscErrorCode TextRead(const char *path, char **text);
