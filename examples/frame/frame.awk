# Reads a CSV with a row of headings, and prints one safety margin per row.
BEGIN { FS = "," }
NR > 1 { printf "%.17g\n", $1 + 2 * $2 + 2 * $3 + $4 - 5 * $5 - 5 * $6 }
