# Tools are built from source into .tools, so that they stay out of go.mod.
TOOLS := $(CURDIR)/.tools
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
NFPM := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
GENERATORS := github.com/bufbuild/buf/cmd/buf@v1.75.0 \
	google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 \
	connectrpc.com/connect/cmd/protoc-gen-connect-go@v1.21.1

# The race detector needs a C compiler. Without one the tests still run.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

VERSION := $(shell sed -n 's/^const version = "\(.*\)"/\1/p' cmd/ticketfs/version.go)
SOURCES := go.mod go.sum $(shell find cmd fs internal meta ticketauth vault ! -name '*_test.go' ! -path '*/testdata/*')
BUILD := CGO_ENABLED=0 go build -trimpath
# `make lint` runs all of vet, and go test would run a part of it again for each kind of build.
TEST := go test -vet=off -count=1

PREFIX := /usr/local
# mount(8) looks for its helpers in /sbin only.
SBINDIR := $(if $(filter /usr /usr/local,$(PREFIX)),/sbin,$(PREFIX)/sbin)
SHARE = $(DESTDIR)$(PREFIX)/share
MAN_PAGES := bin/man/ticketfs.1.gz bin/man/mount.ticketfs.8.gz
HELPERS = $(addprefix $(DESTDIR)$(SBINDIR)/,mount.ticketfs mount.fuse.ticketfs)

.PHONY: build install uninstall dist demo test test-race test-cluster test-dist soak bench promise lint generate clean
.DELETE_ON_ERROR:

build: bin/ticketfs $(MAN_PAGES)

bin/ticketfs: $(SOURCES)
	$(BUILD) -o $@ ./cmd/ticketfs
	@touch $@

$(MAN_PAGES): bin/ticketfs
	@mkdir -p bin/man
	@bin/ticketfs manual >bin/man/ticketfs.1
	@cp internal/packaging/mount.ticketfs.8 bin/man
	@gzip -9nf $(MAN_PAGES:.gz=)

install: build
	install -D -m 755 bin/ticketfs "$(DESTDIR)$(PREFIX)/bin/ticketfs"
	install -D -m 644 bin/man/ticketfs.1.gz "$(SHARE)/man/man1/ticketfs.1.gz"
	install -D -m 644 bin/man/mount.ticketfs.8.gz "$(SHARE)/man/man8/mount.ticketfs.8.gz"
	install -D -m 644 cmd/ticketfs/completions/ticketfs.bash "$(SHARE)/bash-completion/completions/ticketfs"
	install -D -m 644 cmd/ticketfs/completions/ticketfs.zsh "$(SHARE)/zsh/site-functions/_ticketfs"
	install -D -m 644 cmd/ticketfs/completions/ticketfs.fish "$(SHARE)/fish/vendor_completions.d/ticketfs.fish"
	mkdir -p "$(DESTDIR)$(SBINDIR)"
	for helper in $(HELPERS); do ln -sf "$(PREFIX)/bin/ticketfs" $$helper; done

uninstall:
	rm -f $(HELPERS) "$(DESTDIR)$(PREFIX)/bin/ticketfs" "$(SHARE)"/man/man1/ticketfs.1.gz "$(SHARE)"/man/man8/mount.ticketfs.8.gz \
		"$(SHARE)"/bash-completion/completions/ticketfs "$(SHARE)"/zsh/site-functions/_ticketfs "$(SHARE)"/fish/vendor_completions.d/ticketfs.fish

dist: build $(TOOLS)/nfpm
	rm -rf dist
	for arch in amd64 arm64; do \
		GOOS=linux GOARCH=$$arch $(BUILD) -ldflags '-s -w' -o dist/ticketfs-$(VERSION)-linux-$$arch ./cmd/ticketfs || exit; \
		for format in deb rpm; do \
			VERSION=$(VERSION) ARCH=$$arch $(TOOLS)/nfpm package -f internal/packaging/nfpm.yaml -p $$format -t dist/ || exit; \
		done; \
	done
	cd dist && sha256sum ticketfs* >SHA256SUMS

demo: build
	@bash docs/demo.sh

# The race detector makes the binary three times slower. So in integration/ it runs only a few tests in which
# much happens at once, and `make test-race` the rest.
CROWDED := Sixteen|Appending|TakingAccess|Retried|ParallelUploads
test:
	$(TEST) $(RACE) -timeout 10m $$(go list ./... | grep -v '/integration$$')
	$(TEST) -timeout 10m -parallel 4 ./integration
	$(if $(RACE),$(TEST) -race -timeout 10m -parallel 4 -run '$(CROWDED)' ./integration)

test-race:
	go test -race -count=1 -timeout 30m ./integration
	TEST_ENGINES=postgres,s3 go test -race -tags cluster -count=1 -timeout 10m $(CONTRACTS)
	TEST_ENGINES=postgres,s3 go test -race -tags cluster -count=1 -timeout 30m -run Cluster ./integration

# The tests of several servers, and then tests of `make test` again on PostgreSQL and S3.
# STORIES=. takes all of integration/, which is too slow for CI.
STORIES := Cluster|Model|TakingAccess|Litmus
CONTRACTS := ./meta/... ./vault ./internal/remote/cachedtree
test-cluster:
	.ci/install postgresql
	TEST_ENGINES=postgres,s3 $(TEST) -tags cluster -timeout 10m $(CONTRACTS)
	TEST_ENGINES=postgres,s3 $(TEST) -tags cluster -timeout 30m -parallel 6 -run '$(STORIES)' ./integration

# It mounts as another OS user, and so needs root.
test-dist: dist
	.ci/install man-db rpm
	go test -tags dist -count=1 -run TestDist ./integration

soak:
	go test -tags soak -count=1 -timeout 60m -run 'TestSoak' -v ./integration

bench: build
	go run ./integration/bench -binary bin/ticketfs $(BENCH)

# Adds new exported names, commands, flags, JSON and wire fields to the lists in internal/promises.
promise:
	PROMISE=1 go test -count=1 -run TestPromised ./cmd/ticketfs ./internal/promises ./integration

# On a new machine, building the linter is a large part of CI. GOGC and its flags below make that quicker.
lint: export GOGC := 400
lint: $(TOOLS)/golangci-lint
	go vet -tags soak,cluster,dist ./...
	$(TOOLS)/golangci-lint run

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install -gcflags='all=-l -dwarf=false' -gcflags=std= -ldflags='-s -w' $(GOLANGCI_LINT)

$(TOOLS)/nfpm:
	GOBIN=$(TOOLS) go install $(NFPM)

generate:
	for tool in $(GENERATORS); do GOBIN=$(TOOLS) go install $$tool || exit; done
	cd internal/wire && PATH="$(TOOLS):$$PATH" buf generate

clean:
	rm -rf bin dist .tools
