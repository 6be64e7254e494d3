package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/system/fault"
)

var (
	nan      = math.NaN()
	readings = Columns{Names: []string{"y1", "y2", "y3"}, AllowMissing: true}
	single   = Columns{Names: []string{"y1"}, AllowMissing: true}
	timed    = Columns{Names: []string{"a@60", "a@1e3", "b@60", "b@1000"}, AllowMissing: true}
	sensors  = Columns{Names: []string{"x", "y"}, Label: "name"}
	clean    = []float64{1.5, -2, 3, 4, 5, 0.25}
)

func openPipe(data io.Reader, want Columns) (*Reader, error) {
	return newReader("t.csv", input{Reader: bufio.NewReader(data)}, want)
}

func read(data string, want Columns) (*Table, error) {
	r, err := openPipe(strings.NewReader(data), want)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.readAll()
}

func same(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) })
}

func wantInputError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) {
		t.Fatalf("got %v, want an input error with %q", err, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q does not say %q", err, part)
		}
	}
}

func encode(e encoding.Encoding, s string) string {
	encoded, err := e.NewEncoder().String(s)
	if err != nil {
		panic(err)
	}
	return encoded
}

const plain = "y1,y2,y3\n1.5,-2,3\n4,5,0.25\n"

const preamble = "Version|2\nSamples|1|1|1\nX0|0,0|0,0|0,0\nX_Value|y1|y2|y3|Comment\n"

// savedForms all hold the values in clean. The ids are 1 and 2 unless given.
var savedForms = map[string]struct{ text, ids, note string }{
	"plain":                   {text: plain},
	"no header":               {text: "1.5,-2,3\n4,5,0.25"},
	"CRLF":                    {text: strings.ReplaceAll(plain, "\n", "\r\n") + "\x1a"},
	"CR":                      {text: strings.ReplaceAll(plain, "\n", "\r")},
	"byte-order mark":         {text: "\ufeff" + plain},
	"UTF-16":                  {text: encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), plain)},
	"UTF-16, no mark":         {text: encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain)},
	"UTF-32":                  {text: encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), plain)},
	"Windows-1252":            {text: encode(charmap.Windows1252, "id,y1,y2,y3\nä,1.5,-2,3\nß,4,5,.25"), ids: "ä|ß"},
	"decimal commas":          {text: "y1;y2;y3\n1,5;-2;3\n4;5;0,25\n"},
	"bare decimal comma":      {text: "1,500;-2,000;3,000\n4,000;5,000;0,250\n"},
	"quoted commas":           {text: "y1,y2,y3\n\"1,5\",-2,3\n4,5,\"0,25\"\n"},
	"both marks":              {text: "y1;y2;y3\n1,5;-2.0;3\n4;5;0.25\n"},
	"tabs":                    {text: "y1\ty2\ty3\n1,5\t-2\t3\n4\t5\t0,25\n"},
	"spaces":                  {text: "  y1   y2 y3\n 1.5\t -2  3 \n   4    5 .25\n"},
	"comma and space":         {text: "1.5, -2, 3\n4, 5, 0.25\n"},
	"declared separator":      {text: "sep=;\ny1;y2;y3\n1.5;-2;3\n4;5;0.25\n"},
	"all quoted":              {text: "\"y1\",\"y2\",\"y3\"\n\"1.5\",\"-2\",\"3\"\n\"4\",\"5\",\"0.25\"\n"},
	"other spellings":         {text: "15D-1,\u22122,+3\n4.,5e0,2.5E-01\n"},
	"title":                   {text: "Run 7, by y1's owner\nRows,2\n\n" + plain, note: "2 title rows"},
	"padded title":            {text: "Rows,2,\n,,\n" + plain, note: "1 title row"},
	"title, no header":        {text: "Run 7\n1.5 -2 3\n4 5 0.25\n", note: "1 title row"},
	"blank rows":              {text: "\ny1,y2,y3\n \n1.5,-2,3\n,,\n4,5,0.25\n,,\n\n", note: "line 5"},
	"comments":                {text: "# it's \"y1\n% b\ny1,y2,y3\n1.5,-2,3\n#9,9,9\n// c\n4,5,0.25\n", note: "line 5: skipped"},
	"commented header":        {text: "# from a script\n# y3,y1,y2\n3 1.5 -2\n0.25 4 5\n"},
	"reordered, recased":      {text: "Y3 ,y1,Y2\n3,1.5,-2\n0.25,4,5\n"},
	"units in names":          {text: "y1 (K),y2 [m/s],y3\n1.5,-2,3\n4,5,0.25\n"},
	"row of units":            {text: "y1,y2,y3\n[K],(m),\n1.5,-2,3\n4,5,0.25\n", note: "units in line 2"},
	"trailing commas":         {text: "1.5,-2,3,\n4,5,0.25,\n"},
	"extra column":            {text: "y1,rh,y2,y3,memo\n1.5,9,-2,3,a\n4,9,5,0.25,\n", note: `columns: "rh", "memo"`},
	"joined files":            {text: "y1,y2,y3\n1.5,-2,3\n\ufeffy1,y2,y3\n4,5,0.25\n"},
	"pandas index":            {text: ",y1,y2,y3\n0,1.5,-2,3\n1,4,5,0.25\n", ids: "0|1"},
	"pandas, no names":        {text: ",0,1,2\n0,1.5,-2,3\n1,4,5,0.25\n", ids: "0|1", note: "pandas"},
	"pandas, neither":         {text: "0,1,2\n1.5,-2.0,3.0\n4.0,5.0,0.25\n", note: "pandas"},
	"id beats index":          {text: ",y1,y2,y3,ID\n0,1.5,-2,3,007\n1,4,5,0.25,=1+1\n", ids: "007|=1+1", note: "column 1"},
	"time":                    {text: "Time (s),y1,y2,y3\n0.50,1.5,-2,3\n1.00,4,5,0.25\n", ids: "0.50|1.00"},
	"labels, no header":       {text: "2024-01-02 10:00,1.5,-2,3\nNA,4,5,0.25\n", ids: "2024-01-02 10:00|NA"},
	"R's row names":           {text: "\"y1\" \"y2\" \"y3\"\n\"a b\" 1.5 -2 3\n\"2\" 4 5 0.25\n", ids: "a b|2"},
	"ids with a hash":         {text: "id,y1,y2,y3\n#1,1.5,-2,3\n# a remark\n% 2,4,5,.25", ids: "#1|% 2", note: "mark"},
	"id over two lines":       {text: "id,y1,y2,y3\n\"a\n\"\"b\"\"\",1.5,-2,3\n5\",4,5,0.25\n", ids: "a\n\"b\"|5\""},
	"stray quotes":            {text: "id,y1,y2,y3\n\"a,1.5,-2,3\n12\",4,5,0.25\n", ids: "\"a|12\"", note: "line 2: a quote"},
	"stray quotes in remarks": {text: "y1,y2,y3,m\n1.5,-2,3,\"a\n4,5,0.25,b\"\n", note: "line 2: a quote"},
	"commented-out row":       {text: "y1 y2 y3\n1.5 -2 3\n# 9 9 9\n#9 9 9\n4 5 0.25\n", note: "line 3 to 4: skipped"},
	"power cut":               {text: plain + "7,8,9\x00\x00\n\x009,9,9\n\x00\x00", note: "line 4 to 6: there are zero bytes"},
	"power cut and restart":   {text: "id,y1,y2,y3\na,1.5,-2,3\nb,7,8,9\x00\x00c,4,5,0.25\n", ids: "a|c", note: "line 3"},
	"date and time":           {text: "Time,Date,y1,y2,y3\n10:00,1/2/24,1.5,-2,3\n11:00,1/2/24,4,5,0.25\n", ids: "1/2/24 10:00|1/2/24 11:00"},
	"date and time by look":   {text: "Tag;Uhr;y1;y2;y3\n1.2.24;9:00;1,5;-2;3\n1.2.24;9:01;4;5;0,25\n", ids: "1.2.24 9:00|1.2.24 9:01"},
	"date, time, no header":   {text: "2024-01-02 9:00 1.5 -2 3\n2024-01-03 9:00 4 5 0.25\n", ids: "2024-01-02 9:00|2024-01-03 9:00"},
	"a label that repeats":    {text: "run,time,y1,y2,y3\nA,0,1.5,-2,3\nA,1,4,5,0.25\n", ids: "A 0|A 1"},
	"preambles": {
		text: strings.ReplaceAll(preamble+"0,0|1,500|-2,000|3,000\n"+preamble[10:]+"1,0|4,000|5,000|0,250|ok\n", "|", "\t"),
		note: "line 6 to 7: skipped",
	},
	"long": {text: "time,sensor,value\n0,y2,-2\n9,y1,4\n0,y1,1.5\n0,y3,3\n9,Y2,5\n9,y3,.25\n", ids: "0|9"},
	"long, from a database": {
		text: "id;ts;tag;v\n1;a;y1;1,500\n2;a;y2;-2,000\n3;a;y3;3,000\n4;a;rh;wet\n5;b;y1;4,000\n6;b;y2;5,000\n7;b;y3;0,250\n",
		ids:  "a|b", note: `line 5: left out, since the problem has no such sensor as "rh"`,
	},
	"transposed":              {text: "Run 7\nsensor,unit,A,B\ny3,K,3,0.25\nrh,%,9,9\ny1,K,1.5,4\ny2,K,-2,5\n", ids: "A|B", note: `"rh"`},
	"transposed, no header":   {text: "y1 1.5 4\ny2 -2 5\ny3 3 0.25\n", note: "each column"},
	"long, under titles":      {text: "Log,Values,\n,,\ntime,sensor,value\n0,y1,1.5\n0,y2,-2\n0,y3,3\n9,y1,4\n9,y2,5\n9,y3,.25\n", ids: "0|9", note: "title"},
	"transposed, two headers": {text: "Of,Values,,\ns,value,B,m\ny1,1.5,4,ok\ny2,-2,5,ok\ny3,3,0.25,\n", ids: "value|B", note: "column 4: skipped"},
	"transposed by pandas":    {text: ",0,1\ny1,1.5,4\ny2,-2,5\ny3,3,0.25\n", ids: "0|1", note: "each column"},
	"total":                   {text: "id,y1,y2,y3\na,1.5,-2,3\nTotal,4,5,0.25\n", ids: "a|Total", note: "total"},
}

func TestEverySavedFormGivesTheCleanValues(t *testing.T) {
	for name, form := range savedForms {
		t.Run(name, func(t *testing.T) {
			r, err := openPipe(iotest.OneByteReader(strings.NewReader(form.text)), readings)
			if err != nil {
				t.Fatal(err)
			}
			got, err := r.readAll()
			if err != nil {
				t.Fatal(err)
			}
			ids, notes := strings.Join(got.IDs, "|"), strings.Join(got.Notes, "\n")
			if !same(got.Values, clean) || got.Labelled != (form.ids != "") || ids != form.ids && ids != "1|2" {
				t.Errorf("got %+v", got)
			}
			if !strings.Contains(notes, form.note) || form.note == "" && notes != "" {
				t.Errorf("notes are %q, want %q", notes, form.note)
			}
		})
	}
}

func TestShapesNamesAndMissingValues(t *testing.T) {
	for _, c := range []struct {
		name, text string
		want       Columns
		cols       int
		values     []float64
		names, ids string
	}{
		{"missing", ",NA,nan\n#N/A,1,\n", readings, 3, []float64{nan, nan, nan, nan, 1, nan}, "y1|y2|y3", "1|2"},
		{"no sensor but an id", "id,y1\na,\n,\nb,2\n", single, 1, []float64{nan, 2}, "y1", "a|b"},
		{"first row missing", "NA\n2\n", single, 1, []float64{nan, 2}, "y1", "1|2"},
		{"one column from pandas", "\"\"\n1\n\n\"\"\n2\n", single, 1, []float64{nan, 1, nan, 2}, "y1", "1|2|3|4"},
		{"one column, decimal commas", "y1\n1,5\n2\n", single, 1, []float64{1.5, 2}, "y1", "1|2"},
		{"vector, decimal commas", "sd\n0,5\n0,25\n", Columns{}, 1, []float64{0.5, 0.25}, "sd", "1|2"},
		{"vector under a title", "Noise\n\"\"\nsd\n1\n2\n", Columns{}, 1, []float64{1, 2}, "sd", "1|2"},
		{"units", "id,a,b\n,[K],[m]\nr,1,2\n", Columns{}, 2, []float64{1, 2}, "a|b", "r"},
		{"number", "7", Columns{}, 1, []float64{7}, "", "1"},
		{"row vector", "1 2 3", Columns{}, 3, []float64{1, 2, 3}, "", "1"},
		{"matrix", "0,1\n0.5,0.25\n", Columns{}, 2, []float64{0, 1, 0.5, 0.25}, "", "1|2"},
		{"whole numbers", "0,1,2\n3,4,5\n", Columns{}, 3, []float64{0, 1, 2, 3, 4, 5}, "", "1|2"},
		{"covariance from pandas", ",a,b\na,1,2\nb,2,5\n", Columns{}, 2, []float64{1, 2, 2, 5}, "a|b", "a|b"},
		{"simulations", "Runs,1\nid,time,k,memo\n7,1,2,x\n", Columns{}, 2, []float64{1, 2}, "time|k", "7"},
		{"columns named by times", "id,0.5,1\n7,1,2\n", Columns{}, 2, []float64{1, 2}, "0.5|1", "7"},
		{"numbers as names", "12,11\n1,2\n", Columns{Names: []string{"11", "12"}}, 2, []float64{2, 1}, "11|12", "1"},
		{"names that differ in case", "k,K\n1,2\n", Columns{Names: []string{"K", "k"}}, 2, []float64{2, 1}, "K|k", "1"},
		{"a sensor named time", "time\n5\n", Columns{Names: []string{"time"}}, 1, []float64{5}, "time", "1"},
		{"sensors", "id,y,x,Name\n9,2,1,well A\n", sensors, 2, []float64{1, 2}, "x|y", "well A"},
		{"sensors with an index", ",x,y\n0,1,2\n", sensors, 2, []float64{1, 2}, "x|y", "1"},
		{"sensors, no header", "1,2,A\n3,4,B\n", sensors, 2, []float64{1, 2, 3, 4}, "x|y", "A|B"},
		{"square, transposed", "y1,1,2,3\ny2,4,5,6\ny3,7,8,9\n", readings, 3, []float64{1, 4, 7, 2, 5, 8, 3, 6, 9}, "y1|y2|y3", "1|2|3"},
		{"long, one sensor", "time,sensor,value\n9:00,y1,1\n9:01,y1,2\n", single, 1, []float64{1, 2}, "y1", "9:00|9:01"},
		{"a log", "b,time (s),a\n2,60.0,1\n9,61,9\n4,1000,3\n", timed, 4, []float64{1, 3, 2, 4}, "a@60|a@1e3|b@60|b@1000", "1"},
		{"logs of two cases", "id,t,a,b\np,60,1,2\nq,60,5,\np,1000,3,4\n", timed, 4, []float64{1, 3, 2, 4, 5, nan, nan, nan}, "a@60|a@1e3|b@60|b@1000", "p|q"},
		{"a log under a title", "Of,Values,\nt,a,b\n60,1,2\n", timed, 4, []float64{1, nan, 2, nan}, "a@60|a@1e3|b@60|b@1000", "1"},
		{"a log from R", "\"t\" \"a\" \"b\"\n\"1\" 60 1 2\n\"2\" 1000 3 4\n", timed, 4, []float64{1, 3, 2, 4}, "a@60|a@1e3|b@60|b@1000", "1"},
		{"a long log", "time,sensor,value\n60,b,2\n1000,a,3\n", timed, 4, []float64{nan, 3, 2, nan}, "a@60|a@1e3|b@60|b@1000", "1"},
		{"under prose", "# x and y in m\nPositions x and y\nx y\n1 2\n", sensors, 2, []float64{1, 2}, "x|y", "1"},
	} {
		got, err := read(c.text, c.want)
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
		} else if got.Cols != c.cols || !same(got.Values, c.values) || strings.Join(got.Names, "|") != c.names ||
			strings.Join(got.IDs, "|") != c.ids {
			t.Errorf("%s: got %+v", c.name, got)
		}
	}
}

var refusals = []struct {
	text string
	want Columns
	says string
}{
	{"", readings, "t.csv is empty"},
	{"y1,y2,y3\n,,\n", readings, "header but no rows"},
	{"# nothing\n", readings, "no rows of numbers"},
	{"y1,y3\n1,2\n", readings, `line 1: no column is named "y2": expected 3 columns, and the header has 2`},
	{"a,b,c\n1,2,3\n", readings, "remove the header"},
	{"y1,y2,y3,y1\n1,2,3,4\n", readings, `columns 1 and 4 are both named "y1"`},
	{"# c\n1,2\n", readings, "line 2: found 2 columns of numbers, but expected 3"},
	{"a,1,2\nb,3,4\n", readings, "found 2 columns of numbers, but expected 3"},
	{"1,2,3,4\n", readings, "add a header row that names"},
	{"1,2\n3,4\n5,6\n", readings, "transposed"},
	{"1,5\n2,5\n", single, "if the commas are decimal"},
	{"y1,y2,y3\n1,5,2,5,3,5\n", readings, "found 6 columns, but the header has 3; decimal commas"},
	{"y1,y2,y3\n1,2\n", readings, "line 2: found 2 columns, but the header has 3"},
	{"1,2\n3,4\n5\n", Columns{}, "line 3: found 1 column, but the other rows have 2"},
	{"y1\n1.5\n2,3\n", single, `line 3: "2,3" is two columns or`},
	{"y1,y2,y3\n1,-Inf,3\n", readings, `t.csv, line 2: column 2 (y2): "-Inf" is not a finite number`},
	{"1,1e999,3\n", readings, "not a finite number"},
	{"1,abc,3\n4,5,6\n", readings, `line 1: column 2: "abc" is not a number`},
	{"1,abc,3\n", Columns{}, `"abc" is not a number`},
	{"#DIV/0!,2,3\n4,5,6\n", readings, `"#DIV/0!" is not a number`},
	{"0x1p2,1_0,3\n", readings, `"0x1p2" is not a number`},
	{"1,1_0,3\n", readings, `"1_0" is not a number`},
	{"a,b\n1.5 K,2\n", Columns{}, `"1.5 K" is not a number`},
	{"y1,y2,y3\nK,K,m\n1,2,3\n", readings, "holds units"},
	{"x,y\n1,NA\n", sensors, "column 2 (y): the value is missing"},
	{"y1\ty2\ty3\n1,234\t2\t3\n", readings, `"1,234" is ambiguous`},
	{"y1;y2;y3\n1.234;2,5;3\n", readings, `"1.234" is ambiguous`},
	{"y1;y2;y3\n1,234;2.5;3\n", readings, `"1,234" is ambiguous`},
	{"y1;y2;y3\n1.234,5;2;3\n", readings, "thousands separators"},
	{"1.234,5;2.000,5\n3,5;4,5\n", Columns{}, `line 1: column 1: "1.234,5" has thousands separators`},
	{"1,234.5\t2,000.5\n3.5\t4.5\n", Columns{}, `line 1: column 1: "1,234.5" has thousands separators`},
	{"1 234;2 000;3 000\n3;4;5\n", readings, `line 1: column 1: "1 234" has thousands separators`},
	{"\"1,234.5\",\"2,000.5\"\n3.5,4.5\n", Columns{}, `line 1: column 1: "1,234.5" has thousands separators`},
	{"1,5;2,5\n1.234,5;4,5\n", Columns{}, `line 2: column 1: "1.234,5" has thousands separators`},
	{plain + "y2,y1,y3\n1,2,3\n", readings, "line 4: a second header"},
	{plain + "\"a,2,3\n1,2,3\n", readings, "line 4: a quote"},
	{"id,y1\n\"a,1\nb,2\n\"c,3\n", single, "line 2: a quote"},
	{"y1\x00\x00", readings, "zero bytes"},
	{"time,sensor,value\n0,y1,1\n0,y1,2\n", readings, `line 3: "y1" is 2, but 1 in line 2`},
	{"time,sensor,value\n0,y1,1\n0,y2,x\n", readings, `line 3: column 3 (value): "x" is not a number`},
	{"time,a,b\n1,1,2\n", timed, "unit of its times"},
	{"time,a\n60,1\n", timed, `no column is named "b"`},
	{"s,A,B\ny1,1,2\ny2,3\ny3,5,6\n", readings, "line 3: found 2 columns, but the first row has 3"},
	{"s,A,B\ny1,1,2\ny2,3,x\ny3,5,6\n", readings, `column 3: "y2": "x" is not a number`},
	{"s,A,B\ny1,1,2\ny2,3,4\n", readings, `no column is named "y3"`},
	{"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", readings, ".xls"},
	{"\x1f\x8b\x08", readings, "gzip"},
	{"PK\x03\x04 cut off", readings, "damaged"},
}

func TestBadTablesAreRefusedWithTheCause(t *testing.T) {
	for _, c := range refusals {
		t.Run(c.says, func(t *testing.T) {
			_, err := read(c.text, c.want)
			wantInputError(t, err, c.says)
		})
	}
}

func TestABadRowDoesNotStopTheOthers(t *testing.T) {
	r, err := openPipe(strings.NewReader("id,y1,y2,y3\na,1,x,3\nb,1\nc,4,5,6\n"), readings)
	if err != nil {
		t.Fatal(err)
	}
	row := make([]float64, r.Cols())
	for _, want := range []string{"a", "b"} {
		id, err := r.Next(row)
		if _, ok := errors.AsType[*RowError](err); !ok || id != want || !same(row, []float64{nan, nan, nan}) {
			t.Errorf("row %s: got %q, %v, %v", want, id, row, err)
		}
	}
	if id, err := r.Next(row); err != nil || id != "c" || !same(row, []float64{4, 5, 6}) {
		t.Errorf("row c: got %q, %v, %v", id, row, err)
	}
	if _, err := r.Next(row); !errors.Is(err, io.EOF) {
		t.Errorf("the end is %v", err)
	}
}

func TestASkippedLineInOneColumnIsNoted(t *testing.T) {
	got, err := read("y1\n1\n# c\n2\n\n3\n\n", single)
	if err != nil || got.Rows != 3 || len(got.Notes) != 1 || !strings.Contains(got.Notes[0], "line 5") {
		t.Errorf("got %+v, %v", got, err)
	}
}

// endless repeats a text for ever, and counts the bytes taken.
type endless struct {
	text  string
	taken int
}

func (e *endless) Read(p []byte) (int, error) {
	for n := 0; n < len(p); {
		n += copy(p[n:], e.text[(e.taken+n)%len(e.text):])
	}
	e.taken += len(p)
	return len(p), nil
}

func TestRowsStream(t *testing.T) {
	source := &endless{text: "1.5,2.5,3.5\r\n"}
	r, err := openPipe(source, readings)
	if err != nil {
		t.Fatal(err)
	}
	const rows = 50_000
	row := make([]float64, 3)
	for i := range rows {
		if id, err := r.Next(row); err != nil || id != fmt.Sprint(i+1) || row[2] != 3.5 {
			t.Fatalf("row %d: %q, %v, %v", i+1, id, row, err)
		}
	}
	if ahead := source.taken - rows*len(source.text); ahead > 2*readSize {
		t.Errorf("the reader is %d bytes ahead", ahead)
	}
}

func TestTextLimits(t *testing.T) {
	_, err := openPipe(&endless{text: strings.Repeat("1", 1000)}, readings)
	wantInputError(t, err, "line 1", "limit of 32 MB")
	_, err = read(strings.Repeat(",", maxColumns)+"1", Columns{})
	wantInputError(t, err, "columns, which is the limit")
}

func TestPathsAndStandardInput(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "y.csv")
	_, err := ReadAll(path, readings)
	wantInputError(t, err, "cannot read "+path)
	_, err = ReadAll(dir, readings)
	wantInputError(t, err, "cannot read "+dir)

	if err := os.WriteFile(path, []byte(plain), 0o666); err != nil {
		t.Fatal(err)
	}
	defer func(f *os.File) { os.Stdin = f }(os.Stdin)
	if os.Stdin, err = os.Open(path); err != nil {
		t.Fatal(err)
	}
	defer os.Stdin.Close()
	if got, err := ReadAll("-", readings); err != nil || !same(got.Values, clean) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAnyDialectReadsBackExactly(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		cols := rapid.IntRange(1, 5).Draw(t, "cols")
		separator := rapid.SampledFrom([]string{",", ", ", ";", "\t", " ", "|"}).Draw(t, "separator")
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r", "\n\n", "\n# note\n"}).Draw(t, "end")
		header, labels := rapid.Bool().Draw(t, "header"), rapid.Bool().Draw(t, "labels")
		// Without a header, "1,5" and "r0 1,5" are two columns.
		unambiguous := header || cols > 1 || labels && separator != " "
		commas := separator[0] != ',' && unambiguous && rapid.Bool().Draw(t, "commas")
		names := []string{"a", "b", "c", "d", "e"}[:cols]
		var text bytes.Buffer
		var values []float64
		if header {
			text.WriteString(strings.Join(append([]string{"id"}[:oneIf(labels)], names...), separator) + end)
		}
		for i := range rapid.IntRange(1, 4).Draw(t, "rows") {
			cells := []string{fmt.Sprint("r", i)}[:oneIf(labels)]
			for range cols {
				v := rapid.Float64().Draw(t, "v")
				cell := fmt.Sprintf("%.16e", v)
				if commas {
					cell = strings.Replace(cell, ".", ",", 1)
				}
				cells, values = append(cells, cell), append(values, v)
			}
			text.WriteString(strings.Join(cells, separator) + end)
		}
		for _, want := range []Columns{{Names: names}, {}} {
			got, err := read(text.String(), want)
			if err != nil || !same(got.Values, values) || got.Labelled != labels {
				t.Fatalf("%q with %v: got %+v, %v", &text, want.Names, got, err)
			}
		}
	})
}

func BenchmarkReadRowOf20(b *testing.B) {
	line := "r" + strings.Repeat(",0.26318599048229185", 20) + "\n"
	r, err := openPipe(&endless{text: line}, Columns{})
	if err != nil {
		b.Fatal(err)
	}
	row := make([]float64, 20)
	b.SetBytes(int64(len(line)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := r.Next(row); err != nil {
			b.Fatal(err)
		}
	}
}
