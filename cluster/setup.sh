#!/usr/bin/env bash
# Run by `ray up` on every host: installs the mounted source into an environment of its own.
set -euo pipefail

environment=~/distbandit-venv
python3 -m venv "$environment"
# pip installs a folder afresh each time, so every `ray up` brings every host to the same source.
"$environment/bin/pip" install --quiet --constraint ~/source/constraints.txt ~/"source[cluster]"

# Ray reads ~/.bashrc before each command. The second line stops the one report that Ray posts
# even when its usage statistics are off.
for line in "source $environment/bin/activate" \
            "export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/"; do
  grep -qsxF "$line" ~/.bashrc || printf '\n%s\n' "$line" >> ~/.bashrc
done
