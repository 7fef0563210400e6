# Tools are built from source into .tools, so that they stay out of go.mod.
TOOLS := $(CURDIR)/.tools
GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
GENERATORS := github.com/bufbuild/buf/cmd/buf@v1.75.0 \
	google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 \
	connectrpc.com/connect/cmd/protoc-gen-connect-go@v1.21.1

# The race detector needs a C compiler. Without one the tests still run.
RACE := $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v "$$(go env CC)" >/dev/null && echo -race)

.PHONY: build demo test test-cluster soak bench lint generate clean

build:
	CGO_ENABLED=0 go build -trimpath -o bin/ticketfs ./cmd/ticketfs

demo: build
	@bash docs/demo.sh

test:
	go test $(RACE) -count=1 -timeout 14m ./...

# The tests of several servers, and then tests of `make test` again on PostgreSQL and S3.
# STORIES=. takes all of integration/, which is too slow for CI.
STORIES := Cluster|Ticket|Limit|Revo|Drop|Narrow|Backup|Restore|Model|Litmus
test-cluster:
	.ci/install postgresql
	TEST_ENGINES=postgres,s3 go test $(RACE) -tags cluster -count=1 -timeout 10m ./meta/... ./vault ./internal/remote/cachedtree
	TEST_ENGINES=postgres,s3 go test $(RACE) -tags cluster -count=1 -timeout 30m -parallel 6 -run '$(STORIES)' ./integration

soak:
	go test -tags soak -count=1 -timeout 60m -run 'TestSoak' -v ./integration

bench: build
	go run ./integration/bench -binary bin/ticketfs $(BENCH)

lint: $(TOOLS)/golangci-lint
	go vet -tags soak,cluster ./...
	$(TOOLS)/golangci-lint run

$(TOOLS)/golangci-lint:
	GOBIN=$(TOOLS) go install $(GOLANGCI_LINT)

generate:
	for tool in $(GENERATORS); do GOBIN=$(TOOLS) go install $$tool || exit; done
	cd internal/wire && PATH="$(TOOLS):$$PATH" buf generate

clean:
	rm -rf bin .tools
