import pandas as pd
from crowd.service.grading import grade

table = pd.DataFrame({"density_per_m2": [0.3, 1.2], "speed_m_min": [60, 40]})
print(grade(table, "khcm2013")["los"].max())  # grades are ordered, so this is the worst
