.PHONY: renew-results

# Notes what the methods now give, for the test that ties results to METHODS_VERSION.
# It refuses changed results under the same version, unless UNRELEASED=1 says that no user has that version.
renew-results: $(VENV)/.dev
	cd tests && $(abspath $(BIN))/python -m support.results $(if $(UNRELEASED),--unreleased)

.PHONY: test-faults

# Fails every write, on disk and on S3, where `make test` takes a sample. It also tries twenty times the histories.
test-faults: $(VENV)/.dev
	ECGFLOW_ALL_FAULTS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --timeout 1800 tests/guarantees $(PYTEST_ARGS)
