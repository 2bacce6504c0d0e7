#!/bin/sh
# Writes .env, from which Docker Compose takes the stack's settings, with new random secrets.
set -eu
cd "$(dirname "$0")/.."

if [ -e .env ]; then
  echo "Keeping the .env that is there."
  exit
fi

token=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
umask 077
cat >.env <<END
# The console's token, and the password of Grafana's user "admin".
FUNDWATCH_TOKEN=$token
GRAFANA_PASSWORD=$password

# For a fleet of your own, name its config and another prefix, and delete the last line.
FUNDWATCH_CONFIG=./deploy/demo.toml
FUNDWATCH_PREFIX=demo
COMPOSE_PROFILES=demo
END
echo "Wrote .env, which holds the console's token and Grafana's password."
