"""The emitter that the applications of this folder share. The test gives its arguments in EMITTER, as JSON."""

import json
import logging
import os

from failtrack import Emitter

emitter = Emitter("shop", **json.loads(os.environ["EMITTER"]))
logging.getLogger().addHandler(emitter.logging_handler())
