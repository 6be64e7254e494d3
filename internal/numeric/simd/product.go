package simd

import (
	"sync"
	"unsafe"
)

// product is a whole matrix product with elements of the given size: a panel n elements wide, to be cut into blocks
// that fit the caches. The kernels read a where it lies, and b too unless it is transposed or spread far.
type product struct {
	panel
	size, n int
}

const (
	line = 64 // bytes in a cache line

	// A block of b has at most maxDepth rows, of minWidth to maxWidth bytes, and fills at most level2 bytes. It meets
	// blockRows rows of a at a time.
	maxDepth  = 320
	minWidth  = 4 * line
	maxWidth  = 16 << 10
	level2    = 384 << 10
	blockRows = 96

	level1   = 32 << 10 // replaces level2 for a block that is used once, just after it is transposed
	farDepth = 128      // replaces maxDepth when b comes from memory, which is faster in long runs

	farB     = 2 << 20   // a b that spans more bytes than this is taken to come from memory
	farC     = 512 << 10 // a c that does is prefetched
	packRows = 16        // with fewer rows of a, a copy of b cannot pay
)

// scratch holds a packed block of b. A row of it may be a line wider than planned, and padded by another.
type scratch [level2 + (2*maxDepth+1)*line]byte

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (p *product) run(transposed bool) {
	if p.m*p.ldc > farC {
		p.flags |= prefetchFlag
	}
	far := p.far(transposed)
	switch {
	case transposed || p.m >= packRows && far:
		buffer := scratches.Get().(*scratch)
		padding := -uintptr(unsafe.Pointer(buffer)) % line
		p.inBlocks(transposed, unsafe.Pointer(&buffer[padding]))
		scratches.Put(buffer)
	case !far && p.k <= maxDepth && p.m <= blockRows:
		p.sweep(p.size, p.n*p.size)
	default:
		p.inBlocks(false, nil)
	}
}

func (p *product) far(transposed bool) bool {
	if transposed {
		return p.n*p.ldb > farB
	}
	return p.k*p.ldb > farB
}

// plan returns the depth of a block, in elements, and its width, in bytes. The depth decides the order of the sums,
// so it must not depend on m.
func (p *product) plan(transposed bool) (depth, width int) {
	depth, room := maxDepth, level2
	if p.far(transposed) {
		depth = farDepth
	} else if transposed && p.m <= blockRows {
		room = level1
	}
	blocks := (p.k + depth - 1) / depth
	depth = (p.k + blocks - 1) / blocks
	return depth, min(max(room/depth/minWidth*minWidth, minWidth), maxWidth)
}

// inBlocks multiplies by one block of b after another, first packing it into buffer unless that is nil.
func (p *product) inBlocks(transposed bool, buffer unsafe.Pointer) {
	depth, width := p.plan(transposed)
	for left, total := 0, p.n*p.size; left < total; left += width {
		if total-left <= width+line {
			width = total - left
		}
		for top := 0; top < p.k; top += depth {
			rows := min(depth, p.k-top)
			b, ldb := buffer, (width+line-1)&^(line-1)|line // an odd number of lines spreads over all cache sets
			switch {
			case transposed:
				src := unsafe.Add(p.b, p.elements(left)*p.ldb+top*p.size)
				transpose(p.size, b, ldb, src, p.ldb, p.elements(width), rows, p.far(true))
			case buffer != nil:
				copyRows(b, ldb, unsafe.Add(p.b, top*p.ldb+left), p.ldb, rows, width)
			default:
				b, ldb = unsafe.Add(p.b, top*p.ldb+left), p.ldb
			}
			p.applyBlock(b, ldb, top, rows, left, width)
		}
	}
}

func (p *product) elements(bytes int) int {
	if p.size == 8 {
		return bytes >> 3
	}
	return bytes >> 2
}

// applyBlock multiplies all of a by the block of b that starts at row top and byte left.
func (p *product) applyBlock(b unsafe.Pointer, ldb, top, depth, left, width int) {
	var q panel
	q.aRow, q.aCol, q.ldb, q.ldc, q.k = p.aRow, p.aCol, ldb, p.ldc, depth
	q.ldAddend, q.alpha, q.beta, q.flags = p.ldAddend, p.alpha, p.beta, p.flags
	addend := p.addend
	if top > 0 { // add to what the blocks above left in c
		addend, q.ldAddend, q.beta, q.flags = p.c, p.ldc, bitsOf(1.0), q.flags|addFlag
		if p.size == 4 {
			q.beta = bitsOf[float32](1)
		}
	}
	for i := 0; i < p.m; i += blockRows {
		q.m, q.a, q.b = min(blockRows, p.m-i), unsafe.Add(p.a, i*p.aRow+top*p.aCol), b
		q.c, q.addend = unsafe.Add(p.c, i*p.ldc+left), unsafe.Add(addend, i*q.ldAddend+left)
		q.sweep(p.size, width)
	}
}
