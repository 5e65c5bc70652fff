#!/bin/sh
# A step for any CI system, between deploying a canary and promoting it. It fails unless the canary is shown to be no
# worse within the hour. Set FAILTRACK_URL and RELEASE, and FAILTRACK_TOKEN if the server has one.
set -eu
failtrack compare --url "$FAILTRACK_URL" --system shop --release "$RELEASE" --gate --wait 1h
