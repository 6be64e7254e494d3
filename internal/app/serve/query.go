package serve

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/euqvae/euqvae/internal/system/fault"
	"github.com/euqvae/euqvae/internal/system/suggest"
)

// query is a checked request.
type query struct {
	ids    []string
	values []float64 // a row for each id; NaN is a missing sensor
	refine int
	auto   bool
}

// indexNames finds a sensor by its name, or by that in lower case unless two differ only in letter case.
func indexNames(names []string) map[string]int {
	index, uses := map[string]int{}, map[string]int{}
	for _, name := range names {
		uses[strings.ToLower(name)]++
	}
	for i, name := range names {
		index[name] = i
		if lower := strings.ToLower(name); uses[lower] == 1 {
			index[lower] = i
		}
	}
	return index
}

// parse reads {"readings": ..., "ids": ..., "refine": ..., "auto": ...}, or the readings alone. It asks take for the memory
// that the query and the sending of its reply will hold.
func (s *Server) parse(body []byte, take func(bytes int) error) (q query, err error) {
	request := map[string]json.RawMessage{}
	if body = bytes.TrimSpace(body); bytes.HasPrefix(body, []byte("[")) && json.Valid(body) {
		request["readings"] = body
	} else if err := json.Unmarshal(body, &request); err != nil {
		if _, syntax := errors.AsType[*json.SyntaxError](err); syntax {
			return q, fault.Inputf("the body is not valid JSON: %w", err)
		}
	}
	known := []string{"readings", "id", "ids", "refine", "auto"}
	for key := range request {
		if !slices.Contains(known, key) {
			return q, fault.Inputf("unknown key %.60q; %s", key, suggest.Hint(key, known))
		}
	}
	raw := request["refine"]
	if raw != nil && (json.Unmarshal(raw, &q.refine) != nil || q.refine < 0 || q.refine > maxRefine) {
		return q, fault.Inputf("refine must be a whole number from 0 to %d", maxRefine)
	}
	if raw := request["auto"]; raw != nil && json.Unmarshal(raw, &q.auto) != nil {
		return q, fault.Inputf("auto must be true or false")
	}
	rows, err := s.split(request["readings"])
	if err == nil {
		err = take(len(rows)*8*len(s.sensors) + len(request["ids"]) + min(len(rows)*s.rowBytes, 2*piece))
	}
	if err != nil {
		return q, err
	}
	q.ids, q.values = make([]string, len(rows)), slices.Repeat([]float64{math.NaN()}, len(rows)*len(s.sensors))
	for i, row := range rows {
		q.ids[i] = strconv.Itoa(i + 1)
		if err := s.parseRow(q.values[i*len(s.sensors):][:len(s.sensors)], &q.ids[i], row); err != nil {
			return q, fault.Inputf("reading %d: %w", i+1, err)
		}
	}
	return q, errors.Join(parseIDs(q.ids, request["id"]), parseIDs(q.ids, request["ids"]))
}

// split returns the readings, of which there may be one or a list. The text is known to be valid JSON.
func (s *Server) split(readings json.RawMessage) ([]json.RawMessage, error) {
	if len(readings) == 0 || readings[0] != '[' && readings[0] != '{' {
		return nil, fault.Inputf(`the body needs "readings": a list of %d numbers, or a list of such lists`,
			len(s.sensors))
	}
	if first := bytes.TrimSpace(readings[1:])[0]; readings[0] == '{' || first != '[' && first != '{' {
		return []json.RawMessage{readings}, nil
	}
	var rows []json.RawMessage
	list := json.NewDecoder(bytes.NewReader(readings))
	_, err := list.Token()
	for err == nil && list.More() {
		if len(rows) == s.config.Limits.Rows {
			return nil, refuse(http.StatusRequestEntityTooLarge, "a request may hold at most %d readings", len(rows))
		}
		rows = append(rows, nil)
		err = list.Decode(&rows[len(rows)-1])
	}
	return rows, err
}

// parseRow reads a list in the sensors' order, or an object by their names with an optional id.
func (s *Server) parseRow(y []float64, id *string, row json.RawMessage) error {
	if row[0] == '[' {
		return parseList(y, row[1:len(row)-1], s.sensors)
	}
	var cells map[string]json.RawMessage
	if row[0] != '{' || json.Unmarshal(row, &cells) != nil {
		return errors.New("must be a list of numbers, or an object with the sensors' names")
	}
	seen := make([]bool, len(y))
	for name, cell := range cells {
		var err error
		j, ok := s.index[name]
		if !ok {
			j, ok = s.index[strings.ToLower(name)]
		}
		if ok && !seen[j] {
			seen[j] = true
			y[j], err = parseNumber(cell, name)
		} else if ok {
			err = fmt.Errorf("the sensor %s is given twice", s.sensors[j])
		} else if name == "id" {
			*id, err = parseID(cell)
		} else {
			err = fmt.Errorf("unknown sensor %.60q; %.200s", name, suggest.Hint(name, s.sensors))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parseList reads the inside of a list. Cutting it at commas is safe, since whatever holds one is not a number.
func parseList(y []float64, inside []byte, names []string) (err error) {
	n := 0
	for cell := range bytes.SplitSeq(inside, []byte(",")) {
		if cell = bytes.TrimSpace(cell); len(cell) == 0 {
			break
		}
		if n < len(y) {
			if y[n], err = parseNumber(cell, names[n]); err != nil {
				return err
			}
		}
		n++
	}
	if n != len(y) {
		return fmt.Errorf("has %d values, but the model has %d sensors; write null for a missing one", n, len(y))
	}
	return nil
}

func parseNumber(cell []byte, sensor string) (float64, error) {
	if string(cell) == "null" {
		return math.NaN(), nil
	}
	v, err := strconv.ParseFloat(string(cell), 64)
	if err != nil {
		return 0, fmt.Errorf("%s is %.40s, not a finite number or null", sensor, cell)
	}
	return v, nil
}

// parseIDs reads one id, or a list with one for each reading.
func parseIDs(ids []string, raw json.RawMessage) (err error) {
	if raw == nil {
		return nil
	}
	cells := []json.RawMessage{raw}
	if raw[0] == '[' {
		err = json.Unmarshal(raw, &cells)
	}
	if len(cells) != len(ids) {
		return fault.Inputf("there are %d ids for %d readings", len(cells), len(ids))
	}
	for i := 0; i < len(ids) && err == nil; i++ {
		ids[i], err = parseID(cells[i])
	}
	return err
}

func parseID(cell json.RawMessage) (id string, err error) {
	switch c := cell[0]; {
	case c == '"':
		err = json.Unmarshal(cell, &id)
		return id, err
	case c == '-' || '0' <= c && c <= '9':
		return string(cell), nil
	}
	return "", fault.Inputf("an id must be text or a number, not %.40s", []byte(cell))
}
