// The ceiling for any peer written in Go: a grpc-go server that decodes nothing, and always sends
// the message given in hex.
package main

import (
	"context"
	"encoding/hex"
	"log"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"

	"postern/bench/peers/serve"
)

// fixedCodec leaves each request unread, and encodes each reply as the same bytes.
type fixedCodec struct{ reply mem.BufferSlice }

func (codec fixedCodec) Marshal(any) (mem.BufferSlice, error) { return codec.reply, nil }
func (fixedCodec) Unmarshal(mem.BufferSlice, any) error       { return nil }
func (fixedCodec) Name() string                               { return "proto" }

func check(_ any, _ context.Context, receive func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	return struct{}{}, receive(nil)
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("Usage: fixed-reply HEX")
	}
	reply, err := hex.DecodeString(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	server := serve.NewServer(grpc.ForceServerCodecV2(fixedCodec{mem.BufferSlice{mem.SliceBuffer(reply)}}))
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: "envoy.service.auth.v3.Authorization",
		Methods:     []grpc.MethodDesc{{MethodName: "Check", Handler: check}},
	}, nil)
	log.Fatal(serve.Run(server))
}
