"""In gaitmap's environment: its temporal figures for a table of its events."""

import sys

import pandas as pd
from gaitmap.parameters import TemporalParameterCalculation

events = pd.read_csv(sys.argv[1]).set_index("s_id")
rate_hz = float(sys.argv[2])
figures = TemporalParameterCalculation().calculate(events, rate_hz).parameters_
print(figures.assign(side=events.foot, end_s=events.ic / rate_hz).to_json(orient="records"))
