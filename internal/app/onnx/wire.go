package onnx

import "google.golang.org/protobuf/encoding/protowire"

// The versions of ONNX 1.8, which every runtime since 2020 reads.
const (
	irVersion = 7
	opset     = 13
)

// Type is a tensor's element type, numbered as in onnx.proto.
type Type int

// The types that a graph's input and outputs may have.
const (
	Float32 Type = 1
	Float64 Type = 11
)

const int64Type Type = 7

// String returns NumPy's name for Float32 or Float64.
func (t Type) String() string {
	if t == Float32 {
		return "float32"
	}
	return "float64"
}

// Field numbers from onnx.proto, a line for each message.
const (
	modelIRVersion, modelProducer, modelProducerVersion = 1, 2, 3
	modelDoc, modelGraph, modelOpset, modelMetadata     = 6, 7, 8, 14
	opsetVersion                                        = 2
	entryKey, entryValue                                = 1, 2
	graphNode, graphName, graphInitializer              = 1, 2, 5
	graphInput, graphOutput                             = 11, 12
	nodeInput, nodeOutput, nodeOp, nodeAttribute        = 1, 2, 4, 5
	attributeName, attributeInt, attributeInts          = 1, 3, 8
	attributeType                                       = 20
	tensorDims, tensorType, tensorName, tensorRaw       = 1, 2, 8, 9
	infoName, infoType                                  = 1, 2
	typeTensor                                          = 1
	typeElement, typeShape                              = 1, 2
	shapeDim                                            = 1
	dimValue, dimName                                   = 1, 2
)

// Values of attributeType.
const oneInt, manyInts = 2, 7

// message is an encoded protobuf message. Like append, its methods return it with one more field.
type message []byte

func (m message) integer(field protowire.Number, v int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(v))
}

func (m message) text(field protowire.Number, s string) message {
	return protowire.AppendString(protowire.AppendTag(m, field, protowire.BytesType), s)
}

func (m message) nest(field protowire.Number, inner []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), inner)
}

func entry(key, value string) message {
	return message(nil).text(entryKey, key).text(entryValue, value)
}

func intAttribute(name string, v int) message {
	return message(nil).text(attributeName, name).integer(attributeInt, v).integer(attributeType, oneInt)
}

// listAttribute is a list of one integer.
func listAttribute(name string, v int) message {
	return message(nil).text(attributeName, name).integer(attributeInts, v).integer(attributeType, manyInts)
}

// batchInfo declares a matrix with any number of rows.
func batchInfo(name string, t Type, columns int) message {
	shape := message(nil).
		nest(shapeDim, message(nil).text(dimName, "batch")).
		nest(shapeDim, message(nil).integer(dimValue, columns))
	tensor := message(nil).integer(typeElement, int(t)).nest(typeShape, shape)
	return message(nil).text(infoName, name).nest(infoType, message(nil).nest(typeTensor, tensor))
}
