# The version that bin/euq and the release archives report.
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

# For `make bench`: the reference cases, the PyTorch peer, and a Python that can run it.
SHARED ?= ../shared
PEER ?= $(SHARED)/peer
PYTHON ?= python3
BENCHFLAGS ?=

GOLANGCI_LINT ?= golangci-lint
FUZZTIME ?= 30s

# For `make compat`: the commit whose promises hold, and the program that compares its API with today's.
RELEASED = 4bd1cec
APIDIFF ?= go run golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5

.PHONY: build test lint compat bench fuzz slurm generate notices dist wheel pytest

build:
	go build -trimpath -ldflags '-X main.version=$(VERSION)' -o bin/euq ./cmd/euq

test:
	go test ./...

lint:
	'$(GOLANGCI_LINT)' run ./...
	cd internal/dev/asmgen && '$(GOLANGCI_LINT)' run ./...

# Fails if a released name, flag, problem-file key, output column or route has gone. It needs the git history.
compat: build
	@set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; module=$$(go list -m); \
	git archive -o "$$work/released.tar" $(RELEASED); tar -xf "$$work/released.tar" -C "$$work"; \
	(cd "$$work" && GOFLAGS=-trimpath $(APIDIFF) -m -w released.api $$module); \
	$(APIDIFF) -m -incompatible "$$work/released.api" $$module >"$$work/broken"; \
	if grep . "$$work/broken"; then echo "These changes break programs written against $(RELEASED)."; exit 1; fi
	go test -count=1 -tags compat ./internal/dev/compat -euq '$(CURDIR)/bin/euq'

bench: build
	go run ./internal/dev/bench -peer '$(PEER)' -shared '$(SHARED)' -python '$(PYTHON)' $(BENCHFLAGS)

# go test fuzzes one target at a time.
fuzz:
	@set -e; for file in $$(grep -rl --include='*_test.go' '^func Fuzz' .); do \
		for target in $$(sed -n 's/^func \(Fuzz[A-Za-z0-9_]*\).*/\1/p' $$file); do \
			echo "$$file: $$target"; \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$(dirname $$file); \
		done; \
	done

# Runs examples/slurm on a private one-node Slurm. It needs root, and the packages that the script names.
slurm: build
	examples/slurm/try.sh bin/euq

# Rewrites the assembly, from internal/dev/asmgen.
generate:
	go generate ./...

# Rewrites THIRD_PARTY_NOTICES.txt, after a change of dependencies.
notices:
	go run ./internal/dev/dist -notices

# Writes the release archives and their checksums to dist/.
dist:
	go run ./internal/dev/dist -version '$(VERSION)'

# Writes a Python wheel for each of the same platforms to dist/.
wheel:
	EUQ_VERSION='$(VERSION)' $(PYTHON) python/wheels.py

# Lints and tests the Python package. It needs numpy, pandas, pytest, pip, ruff and mypy.
pytest: build
	cd python && $(PYTHON) -m ruff check . && $(PYTHON) -m ruff format --check . && $(PYTHON) -m mypy euq wheels.py
	cd python && EUQ_BINARY='$(CURDIR)/bin/euq' $(PYTHON) -m pytest -q
