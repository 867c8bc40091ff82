from crowd.site.plans import PlanOptions, load_plan

plan = load_plan("entrance.dxf", PlanOptions(obstacle_layers=["walls", "kiosks"]))
print(plan.area.area, *plan.notes, sep="\n")
