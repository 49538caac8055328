# make demo [INPUT=recording]   run the node on a rendered street, or a recording, and draw the result
# make test                     lint, check types and run all tests
# make setup                    make .venv, with mef and mef_node in its bin/
# make generate                 rewrite the files that follow from mef_ros/settings.py
# ARGS="..." goes on to `mef demo` or to pytest.

PYTHON ?= python3
VENV ?= .venv
WHEELS ?= kilted
CONSTRAINTS ?=
OUT = demo

# Left by the Python of another environment with the ROS wheels; it would keep this one from finding its own.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint $(VENV)/constraints.txt

.PHONY: demo test lint setup venv tools generate

# The shell reads the paths from the environment, so that they may hold quotes and spaces.
demo: export MEF_INPUT = $(value INPUT)
demo: export MEF_OUT = $(value OUT)
demo: setup
	@$(BIN)/mef demo $${MEF_INPUT:+"$$MEF_INPUT"} --out "$$MEF_OUT" $(ARGS)

test: lint
	$(BIN)/pytest $(ARGS)

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

generate: setup
	$(BIN)/python tools/write_configs.py config
	$(BIN)/mef settings --markdown > docs/settings.md

# The install has compiled the kernels; this does so again only if they are gone, or a C file has changed.
setup: $(VENV)/.package
	@kernels=mef_ros/native/_kernels$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))'); \
	test -e $$kernels && test -z "$$(find mef_ros/native \( -name '*.[ch]' -o -name signatures.py -o -name wrappers.py \) -newer $$kernels)" || \
	$(BIN)/python setup.py --quiet build_ext --inplace --force

venv: $(VENV)/.dependencies
tools: setup $(VENV)/.tools

$(VENV)/.dependencies: tools/make_venv.sh requirements.txt $(CONSTRAINTS)
	@tools/make_venv.sh "$(PYTHON)" $(VENV) $(WHEELS) $(CONSTRAINTS)
	@touch $@

$(VENV)/.package: $(VENV)/.dependencies setup.py
	@PYTHONWARNINGS=ignore $(INSTALL) --no-deps --editable .
	@touch $@

$(VENV)/.tools: $(VENV)/.dependencies tools/requirements-test.txt
	$(INSTALL) --requirement tools/requirements-test.txt
	@touch $@
