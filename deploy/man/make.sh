#!/usr/bin/env bash
# Usage: make.sh PROGRAM VERSION PAGE
# Writes a compressed manual page from the program's --help, and from NAME.h2m in this folder if there is one.
set -euo pipefail

program=$1 version=$2 page=$3
name=${program##*/}
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# help2man runs a program, and wants its help laid out as GNU's is: usage first, and a space after a flag's comma.
"$program" --help >"$scratch/help"
summary=$(grep -m1 -v '^Usage:' "$scratch/help")
{
  grep '^Usage:' "$scratch/help"
  grep -v '^Usage:' "$scratch/help" | sed -E '/^  -/ s/,-/, -/g; s/^Commands:$/*Commands*/'
} >"$scratch/text"
printf '#!/bin/sh\ncat "%s"\n' "$scratch/text" >"$scratch/$name"
chmod +x "$scratch/$name"

summary=${summary%%.*}
help2man --no-info --name="${summary,}" --version-string="$version" --source="Skerry $version" \
  --opt-include="$(dirname "$0")/$name.h2m" "$scratch/$name" | gzip -9n >"$page"
