package sparse

// cut puts each vertex of a graph on side 0, on side 1, or in the separator that keeps those apart.
type cut struct {
	*graph
	side    []uint8
	weights [3]int32

	pull  []int32 // of a separator's vertex: the weight that would join the separator if it left
	moves []move  // since the best cut
	queue gains
}

type move struct {
	vertex int32
	from   uint8
}

// cost puts the separator's weight first, and then the balance.
func (c *cut) cost() int64 {
	return int64(c.weights[separator])<<32 + int64(max(c.weights[0], c.weights[1]))
}

func (c *cut) put(v int32, side uint8) {
	c.weights[c.side[v]] -= c.weight[v]
	c.weights[side] += c.weight[v]
	c.side[v] = side
}

// improved pushes the separator to each side in turn, while that makes it lighter.
func improved(g *graph, sides []uint8) *cut {
	c := &cut{graph: g, side: sides, pull: make([]int32, g.size())}
	for v, side := range sides {
		c.weights[side] += g.weight[v]
	}
	var to uint8
	if c.weights[1] < c.weights[0] {
		to = 1
	}
	for failures := 0; failures < 2; to = 1 - to {
		before := c.weights[separator]
		if c.push(to); c.weights[separator] < before {
			failures = 0
		} else {
			failures++
		}
	}
	return c
}

// push moves the separator's vertices to one side, the most gainful first, and keeps the best cut on the way. This is
// Fiduccia and Mattheyses's method.
func (c *cut) push(to uint8) {
	c.queue, c.moves = c.queue[:0], c.moves[:0]
	for v, side := range c.side {
		if side == separator {
			c.enqueue(int32(v), 1-to)
		}
	}
	heaviest := (c.weights[0] + c.weights[1] + c.weights[separator]) * 3 / 5
	best, failures, allowed := c.cost(), 0, min(patience, 3*len(c.queue))
	for len(c.queue) > 0 && failures < allowed {
		gain, v := c.queue.pop()
		if c.side[v] != separator || gain != c.weight[v]-c.pull[v] {
			continue
		}
		if c.weights[to]+c.weight[v] > heaviest {
			break
		}
		c.leave(v, to)
		if failures++; c.cost() < best {
			best, failures, c.moves = c.cost(), 0, c.moves[:0]
		}
	}
	for i := len(c.moves) - 1; i >= 0; i-- {
		c.put(c.moves[i].vertex, c.moves[i].from)
	}
}

func (c *cut) enqueue(v int32, far uint8) {
	c.pull[v] = 0
	for _, u := range c.neighbours(v) {
		if c.side[u] == far {
			c.pull[v] += c.weight[u]
		}
	}
	c.queue.push(c.weight[v]-c.pull[v], v)
}

// leave moves v out of the separator, and its neighbours on the far side in.
func (c *cut) leave(v int32, to uint8) {
	c.moves = append(c.moves, move{v, separator})
	c.put(v, to)
	for _, u := range c.neighbours(v) {
		if c.side[u] != 1-to {
			continue
		}
		c.moves = append(c.moves, move{u, 1 - to})
		c.put(u, separator)
		c.enqueue(u, 1-to)
		for _, x := range c.neighbours(u) {
			if c.side[x] == separator {
				c.pull[x] -= c.weight[u]
				c.queue.push(c.weight[x]-c.pull[x], x)
			}
		}
	}
}

// gains is a heap of a gain and a vertex in one word, since container/heap would allocate for each.
type gains []int64

func (h *gains) push(gain, vertex int32) {
	key := int64(gain)<<32 | int64(vertex)
	*h = append(*h, key)
	i := len(*h) - 1
	for ; i > 0 && (*h)[(i-1)/2] < key; i = (i - 1) / 2 {
		(*h)[i] = (*h)[(i-1)/2]
	}
	(*h)[i] = key
}

func (h *gains) pop() (gain, vertex int32) {
	keys, n := *h, len(*h)-1
	top, last, i := keys[0], keys[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && keys[child+1] > keys[child] {
			child++
		}
		if keys[child] <= last {
			break
		}
		keys[i] = keys[child]
	}
	keys[i], *h = last, keys[:n]
	return int32(top >> 32), int32(top)
}
