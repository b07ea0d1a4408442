# The CSV of collect.awk as a table to read. Each phase is given as its share of a sweep.
BEGIN { FS = ","; FIRST_PHASE = 9 }

NR == 1 {
  printf "ranks     unknowns  s a sweep  speed-up  efficiency  CG steps  set-up s  MB a rank"
  for (i = FIRST_PHASE; i <= NF; i++) {
    width[i] = length($i) + 2
    printf "  %s", $i
  }
}
NR > 1 {
  printf "%5d %12.0f %10.4g %9.2f %10.0f%% %9.1f %9.2f %10.0f", $1, $2, $3, $4, 100 * $5, $6, $7, $8 / 1e6
  for (i = FIRST_PHASE; i <= NF; i++) printf "%" (width[i] - 1) ".0f%%", 100 * $i / $3
}
{ print "" }
