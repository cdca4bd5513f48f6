// Package serve runs grpc-go with the settings that both peers share.
package serve

import (
	"encoding/json"
	"net"
	"os"

	"google.golang.org/grpc"
)

const (
	// One for each check that the load keeps in flight, so that no check has to grow a new stack.
	streamWorkers = 128
	// A fixed window turns off the pings by which grpc-go would estimate one.
	windowBytes = 1 << 24
	// Room for a whole batch of checks, so that one system call moves it.
	bufferBytes = 1 << 17
)

// NewServer gives a server that is tuned for many small calls on a few connections.
func NewServer(more ...grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(more,
		grpc.NumStreamWorkers(streamWorkers),
		grpc.StaticStreamWindowSize(windowBytes),
		grpc.StaticConnWindowSize(windowBytes),
		grpc.ReadBufferSize(bufferBytes),
		grpc.WriteBufferSize(bufferBytes),
	)...)
}

// Listen opens a free port on loopback, and gives its URL too.
func Listen() (net.Listener, string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	return listener, "http://" + listener.Addr().String(), nil
}

// Run prints {"authz":"URL"}, which tells the benchmark that the server is ready, and then serves.
func Run(server *grpc.Server) error {
	listener, url, err := Listen()
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode(map[string]string{"authz": url}); err != nil {
		return err
	}
	return server.Serve(listener)
}
