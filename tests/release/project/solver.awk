NR > 1 { printf "%.17g\n", $1 + $2 * $3 }
