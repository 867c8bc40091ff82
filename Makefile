# `make demo` and `make test` set up their own environment. Choose its Python with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CROWD := $(BIN)/crowd

.PHONY: demo test test-long lint ways verify validate hajj places capacity verdicts timetable profiles bench mina checking-env

demo: $(VENV)/.base
	$(CROWD) run khalid --out out/khalid

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not long"

test-long: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n 2 -m long

lint: $(VENV)/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The long studies, whose figures stand in docs/.
ways: $(VENV)/.extra-test
	$(BIN)/python -m pytest -n 2 tests/ways --seeds 5
	$(BIN)/python -m tests.ways.districts

verify: $(VENV)/.base
	for seed in 1 2 3 4 5 6 7 8 9 10; do $(CROWD) verify --seed $$seed --out out/verify-$$seed || exit 1; done
	$(CROWD) verify --robustness --profile makkah --out out/robustness-makkah
	$(CROWD) verify --robustness --profile lab --out out/robustness-lab

validate: $(VENV)/.extra-bench
	$(CROWD) validate --out out/validate
	$(BIN)/python benchmarks/jupedsim_validation.py

hajj: $(VENV)/.extra-test
	$(BIN)/python -m tests.walking.hajj_study

places: $(VENV)/.extra-test
	$(BIN)/python -m tests.places.study

capacity: $(VENV)/.base
	$(BIN)/python benchmarks/capacity.py

verdicts: $(VENV)/.base
	$(BIN)/python benchmarks/verdicts.py

timetable: $(VENV)/.extra-test
	$(BIN)/python benchmarks/timetable.py
	$(BIN)/python -m tests.timetable.study

profiles: $(VENV)/.base
	for fit in makkah hajj "lab --starts 1" dense; do \
		name=$${fit%% *}; \
		$(CROWD) calibrate $$fit --out out/calibrate-$$name && \
		cp out/calibrate-$$name/profile.toml crowd/scenario/profiles/$$name.toml || exit 1; \
	done

bench: $(VENV)/.extra-bench $(VENV)/.extra-test
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/grade_table.py
	$(BIN)/python benchmarks/batch.py

mina: $(VENV)/.extra-test
	$(BIN)/python benchmarks/mina.py hours

# Everything that `lint` and `test` can use, in one pass of pip.
checking-env:
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[browser,video,live-offline,lint,test]'
	touch $(VENV)/.base $(addprefix $(VENV)/.extra-,browser video live-offline lint test)

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
