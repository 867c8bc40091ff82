from crowd.observe.recount import recount, steady_state
from crowd.observe.tracks import read_tracks

tracks = read_tracks("uo-180-180-180.txt", fps=16, unit="cm")  # or Tracks(table, fps)
minutes = recount(tracks, area=(0, -2, 1.8, 0), line=(0, 0, 1.8, 0))
steady = steady_state(tracks, area=(0, -2, 1.8, 0), line=(0, 0, 1.8, 0))
