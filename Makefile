PREFIX ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
BUILD = CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X github.com/ddsolve/ddsolve/internal/job.Version=$(VERSION)'
PLATFORMS = linux-amd64 linux-arm64 darwin-arm64

.PHONY: build run test honesty test-avx512 test-arm lint api generate install bench bench-full dist clean

build:
	$(BUILD) -o bin/ddsolve ./cmd/ddsolve

# The paper's case.
run: build
	bin/ddsolve run examples/sink-d10.toml

# Uncached: the cluster tests build the program themselves, so the cache cannot see it change.
test:
	go test -count=1 ./...

# The errors of fields and of outputs against long exact sampling, on all the random cases.
honesty:
	go test ./internal/honesty -v -timeout 1h -fields 36 -outputs

# The AVX-512 kernels on an emulated CPU, for machines without them.
test-avx512:
	scripts/test-avx512.sh

# The NEON kernels and an example, on an emulated arm64 CPU.
test-arm:
	scripts/test-arm.sh

bin/golangci-lint: tools/go.mod tools/go.sum
	go build -C tools -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

lint: bin/golangci-lint
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	bin/golangci-lint run ./...
	cd linalg/gen && ../../bin/golangci-lint run ./...

bin/apidiff: tools/go.mod tools/go.sum
	go build -C tools -o ../$@ golang.org/x/exp/cmd/apidiff

# The public packages against the last release.
api: bin/apidiff
	scripts/check-api.sh

generate:
	go generate ./linalg ./internal/filter ./internal/sparse

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/ddsolve "$(DESTDIR)$(PREFIX)/bin/ddsolve"

bin/sample_loop: bench/sample_loop.c
	@mkdir -p bin
	@$(CC) -O3 -march=native -I/usr/include/suitesparse $< -lcholmod -lopenblas -lm -o $@ || \
		{ echo "The baseline needs a C compiler, CHOLMOD and OpenBLAS (Debian: libsuitesparse-dev libopenblas-dev)."; exit 1; }

MPICC ?= $(shell command -v mpicc.openmpi || echo mpicc)

bin/multigrid_loop: bench/multigrid_loop.c
	@mkdir -p bin
	@$(MPICC) -O3 -march=native -I/usr/include/hypre $< -lHYPRE -lm -o $@ || \
		{ echo "The baseline needs hypre and the MPI that it was built with (Debian: libhypre-dev)."; exit 1; }

# OTHER=path/to/ddsolve adds a comparison with that build.
bench: build bin/sample_loop bin/multigrid_loop
	go run ./bench/compare solves bandwidth multilevel features other

# The other figures of docs/performance.md and docs/methods.md: five minutes, and 5 GB.
bench-full: build
	go run ./bench/compare kernels methods choice compression sizes cube

dist:
	rm -rf dist
	for platform in $(PLATFORMS); do \
		folder=ddsolve-$(VERSION)-$$platform; \
		mkdir -p dist/$$folder/scripts && \
		GOOS=$${platform%-*} GOARCH=$${platform#*-} $(BUILD) -o dist/$$folder/ddsolve ./cmd/ddsolve && \
		cp -R README.md docs dist/$$folder && cp -R scripts/slurm dist/$$folder/scripts && \
		scripts/notices.sh dist/$$folder/ddsolve > dist/$$folder/NOTICES.txt && \
		tar -C dist -czf dist/$$folder.tar.gz $$folder && rm -r dist/$$folder || exit 1; \
	done
	cd dist && if command -v sha256sum >/dev/null; then sha256sum *.tar.gz; else shasum -a 256 *.tar.gz; fi > SHA256SUMS

clean:
	rm -rf bin dist
