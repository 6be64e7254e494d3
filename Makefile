# The version that bin/euq and the release archives report.
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

# For `make bench`: the reference cases, the PyTorch peer, and a Python that can run it.
SHARED ?= ../shared
PEER ?= $(SHARED)/peer
PYTHON ?= python3
BENCHFLAGS ?=

GOLANGCI_LINT ?= golangci-lint
FUZZTIME ?= 30s

.PHONY: build test lint bench fuzz slurm generate notices dist

build:
	go build -trimpath -ldflags '-X main.version=$(VERSION)' -o bin/euq ./cmd/euq

test:
	go test ./...

lint:
	'$(GOLANGCI_LINT)' run ./...
	cd internal/dev/asmgen && '$(GOLANGCI_LINT)' run ./...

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
