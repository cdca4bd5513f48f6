package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"sync/atomic"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown/cache"

	"postern/bench/peers/serve"
)

const (
	// The name by which OPA's JWT functions ask for their cache. It is off unless it is configured.
	tokenCacheName = "io_jwt"
	maxTokens      = 1_000_000
)

// tokenCache is OPA's own inter-query value cache. It also counts the look-ups of tokens, because a
// cache that OPA ignored would give the same answers, and only make OPA look slow.
type tokenCache struct {
	cache.InterQueryValueCache
	tokens countingBucket
}

type countingBucket struct {
	cache.InterQueryValueCacheBucket
	hits, misses atomic.Int64
}

func (bucket *countingBucket) Get(key ast.Value) (any, bool) {
	value, found := bucket.InterQueryValueCacheBucket.Get(key)
	if found {
		bucket.hits.Add(1)
	} else {
		bucket.misses.Add(1)
	}
	return value, found
}

func newTokenCache(ctx context.Context) (*tokenCache, error) {
	config, err := cache.ParseCachingConfig(fmt.Appendf(nil,
		`{"inter_query_builtin_value_cache": {"named": {%q: {"max_num_entries": %d}}}}`,
		tokenCacheName, maxTokens))
	if err != nil {
		return nil, err
	}
	values := cache.NewInterQueryValueCache(ctx, config)
	bucket := values.GetCache(tokenCacheName)
	if bucket == nil {
		return nil, errors.New("OPA left its token cache off")
	}
	return &tokenCache{values, countingBucket{InterQueryValueCacheBucket: bucket}}, nil
}

func (c *tokenCache) GetCache(name string) cache.InterQueryValueCacheBucket {
	if name == tokenCacheName {
		return &c.tokens
	}
	return c.InterQueryValueCache.GetCache(name)
}

// publishCounts serves the counts as JSON, and prints {"counts":"URL"}.
func (c *tokenCache) publishCounts() error {
	listener, url, err := serve.Listen()
	if err != nil {
		return err
	}
	go func() {
		log.Fatal(http.Serve(listener, http.HandlerFunc(func(reply http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(reply, `{"hits":%d,"misses":%d}`, c.tokens.hits.Load(), c.tokens.misses.Load())
		})))
	}()
	return json.NewEncoder(os.Stdout).Encode(map[string]string{"counts": url})
}
