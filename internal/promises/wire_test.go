package promises

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"ticketfs/internal/wire"
)

func TestPromisedWireSchema(t *testing.T) {
	schema := []string{"header " + wire.SessionHeader, "header " + wire.RequestHeader}
	protoregistry.GlobalFiles.RangeFilesByPackage("ticketfs.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			for j, methods := 0, file.Services().Get(i).Methods(); j < methods.Len(); j++ {
				m, streamed := methods.Get(j), map[bool]string{true: "stream "}
				schema = append(schema, fmt.Sprintf("rpc %s(%s%s) %s%s",
					m.FullName(), streamed[m.IsStreamingClient()], m.Input().Name(), streamed[m.IsStreamingServer()], m.Output().Name()))
			}
		}
		schema = append(schema, describeMessages(file.Messages(), file.Enums())...)
		return true
	})
	Keep(t, "wire.txt", schema)
}

func describeMessages(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) (lines []string) {
	for i := range enums.Len() {
		for j, values := 0, enums.Get(i).Values(); j < values.Len(); j++ {
			lines = append(lines, fmt.Sprintf("enum %s.%s = %d", enums.Get(i).FullName(), values.Get(j).Name(), values.Get(j).Number()))
		}
	}
	for i := range messages.Len() {
		message := messages.Get(i)
		for j := range message.Fields().Len() {
			lines = append(lines, describeField(message.Fields().Get(j)))
		}
		lines = append(lines, describeMessages(message.Messages(), message.Enums())...)
	}
	return lines
}

func describeField(field protoreflect.FieldDescriptor) string {
	kind := field.Kind().String()
	if field.Message() != nil {
		kind = string(field.Message().Name())
	} else if field.Enum() != nil {
		kind = string(field.Enum().Name())
	}
	if field.Cardinality() == protoreflect.Repeated {
		kind = "repeated " + kind
	} else if field.ContainingOneof() != nil {
		kind = "optional " + kind
	}
	return fmt.Sprintf("field %s = %d %s", field.FullName(), field.Number(), kind)
}
