// Package graph holds all of Gorgonia's awkward parts, so that encoders and losses read as mathematics: operations
// that are safe to combine, compiled programs, RMSProp and Adam, and a gradient checker.
//
// A graph is built inside the function given to [Compile] or [Differentiate]. A mistake there, such as a wrong shape,
// becomes that call's error, so operations return only a node. Values are float64 and row-major, with the batch first.
//
// A [Node] is Gorgonia's own, and stock operations mix with those here: gorgonia.Must(gorgonia.Sigmoid(x)). Avoid
// stock Reshape, Slice, Dropout, tensor constants and initialisers, which can give wrong numbers with no error; use
// [Graph.Reshape], [Graph.Columns], [Graph.Dropout], [Graph.Constant] and [Graph.Weight].
// [Check] finds such faults.
package graph
