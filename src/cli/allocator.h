/* The program's memory allocator for PETSc. The library leaves a caller's own alone. */
#pragma once

/* Before PETSc starts. */
void UseLargePages(void);
