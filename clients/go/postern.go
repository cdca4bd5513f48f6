// Package postern has credentials and errors for the generated clients, which are under postern/gen.
package postern

import (
	"context"
	"errors"

	"connectrpc.com/connect"

	apiv1 "postern/gen/postern/api/v1"
)

// WithBearerToken sends an access token or an API key with each call of a client.
// Clients are cheap: after a refresh, make another with the new token.
func WithBearerToken(token string) connect.ClientOption {
	return connect.WithInterceptors(connect.UnaryInterceptorFunc(func(next connect.UnaryFunc) connect.UnaryFunc {
		return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
			request.Header().Set("Authorization", "Bearer "+token)
			return next(ctx, request)
		}
	}))
}

// InfoOf returns the reason, the fields at fault and the time to retry, or nil if Postern did not answer.
func InfoOf(err error) *apiv1.ErrorInfo {
	var failure *connect.Error
	if !errors.As(err, &failure) {
		return nil
	}
	for _, detail := range failure.Details() {
		// A detail of a type that this program does not know has no value, and is not ours.
		value, _ := detail.Value()
		if info, ok := value.(*apiv1.ErrorInfo); ok {
			return info
		}
	}
	return nil
}

// ReasonOf returns why Postern refused a call, or ERROR_REASON_UNSPECIFIED if it did not answer.
func ReasonOf(err error) apiv1.ErrorReason {
	return InfoOf(err).GetReason()
}
