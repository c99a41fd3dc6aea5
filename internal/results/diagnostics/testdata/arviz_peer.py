"""Print ArviZ's bulk ESS, tail ESS and R-hat of each set of chains in the JSON on standard input."""

import json
import sys

import arviz
import numpy as np

results = []
for case in json.load(sys.stdin):
    chains = np.array(case)
    rhat = float(arviz.rhat(chains, method="rank")) if len(chains) > 1 else 0.0  # it refuses one chain
    results.append([float(arviz.ess(chains, method="bulk")), float(arviz.ess(chains, method="tail")), rhat])
print(json.dumps(results))
