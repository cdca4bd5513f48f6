// OPA as a library behind grpc-go. It answers Envoy's checks by a policy, from data held in memory.
package main

import (
	"context"
	"log"
	"os"

	auth "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"postern/bench/peers/serve"
)

func prepare(ctx context.Context, policyFile, dataFile string) (rego.PreparedEvalQuery, error) {
	policy, err := os.ReadFile(policyFile)
	if err != nil {
		return rego.PreparedEvalQuery{}, err
	}
	data, err := os.Open(dataFile)
	if err != nil {
		return rego.PreparedEvalQuery{}, err
	}
	defer data.Close()
	// This is what `opa run --optimize-store-for-read-speed` does: no read has to convert its value.
	store := inmem.NewFromReaderWithOpts(data, inmem.OptReturnASTValuesOnRead(true))
	return rego.New(
		rego.Query("data.postern.decision"),
		rego.Module(policyFile, string(policy)),
		rego.Store(store),
	).PrepareForEval(ctx)
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("Usage: opa POLICY.rego DATA.json")
	}
	ctx := context.Background()
	query, err := prepare(ctx, os.Args[1], os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	tokens, err := newTokenCache(ctx)
	if err != nil {
		log.Fatal(err)
	}
	if err := tokens.publishCounts(); err != nil {
		log.Fatal(err)
	}
	server := serve.NewServer()
	auth.RegisterAuthorizationServer(server, &authorizer{query: query, tokens: tokens})
	log.Fatal(serve.Run(server))
}
