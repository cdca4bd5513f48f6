package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	auth "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
)

type authorizer struct {
	auth.UnimplementedAuthorizationServer
	query  rego.PreparedEvalQuery
	tokens *tokenCache
}

func (a *authorizer) Check(ctx context.Context, request *auth.CheckRequest) (*auth.CheckResponse, error) {
	results, err := a.query.Eval(ctx,
		rego.EvalParsedInput(inputOf(request.GetAttributes().GetRequest().GetHttp())),
		rego.EvalInterQueryBuiltinValueCache(a.tokens),
		// These two spare OPA its timers, and a goroutine that would watch each check's context.
		rego.EvalMetrics(metrics.NoOp()),
		rego.EvalExternalCancel(topdown.NewCancel()),
	)
	if err != nil {
		return nil, err
	}
	decision, ok := rego.ResultValue[map[string]any](results)
	if !ok {
		return nil, fmt.Errorf("the policy gave no decision: %v", results)
	}
	return replyFor(decision), nil
}

func field(name string, value *ast.Term) [2]*ast.Term {
	return ast.Item(ast.InternedTerm(name), value)
}

// inputOf builds OPA's own values directly, which costs far less than going through JSON.
func inputOf(http *auth.AttributeContext_HttpRequest) ast.Value {
	headers := make([][2]*ast.Term, 0, len(http.GetHeaders()))
	for name, value := range http.GetHeaders() {
		headers = append(headers, field(name, ast.StringTerm(value)))
	}
	path, _, _ := strings.Cut(http.GetPath(), "?")
	var segments []*ast.Term
	for segment := range strings.SplitSeq(strings.TrimPrefix(path, "/"), "/") {
		segments = append(segments, ast.StringTerm(segment))
	}
	request := ast.ObjectTerm(field("http", ast.ObjectTerm(
		field("method", ast.StringTerm(http.GetMethod())),
		field("headers", ast.ObjectTerm(headers...)),
	)))
	return ast.NewObject(
		field("attributes", ast.ObjectTerm(field("request", request))),
		field("parsed_path", ast.ArrayTerm(segments...)),
	)
}

func replyFor(decision map[string]any) *auth.CheckResponse {
	if decision["allowed"] != true {
		return &auth.CheckResponse{Status: &status.Status{Code: int32(codes.PermissionDenied)}}
	}
	allow := &auth.OkHttpResponse{}
	headers, _ := decision["headers"].(map[string]any)
	// The load decodes a reply only if its bytes are new, so the order must not change.
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		text, _ := headers[name].(string)
		allow.Headers = append(allow.Headers, &core.HeaderValueOption{
			Header:       &core.HeaderValue{Key: name, Value: text},
			AppendAction: core.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD,
		})
	}
	removed, _ := decision["request_headers_to_remove"].([]any)
	for _, name := range removed {
		text, _ := name.(string)
		allow.HeadersToRemove = append(allow.HeadersToRemove, text)
	}
	return &auth.CheckResponse{
		Status:       &status.Status{},
		HttpResponse: &auth.CheckResponse_OkResponse{OkResponse: allow},
	}
}
