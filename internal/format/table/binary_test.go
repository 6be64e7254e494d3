package table

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

func npyFile(descr, order, shape string, data any) string {
	text := fmt.Sprintf("{'descr': %s, 'fortran_order': %s, 'shape': (%s), }\n", descr, order, shape)
	file := append(binary.LittleEndian.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(text))), text...)
	file, err := binary.Append(file, binary.LittleEndian, data)
	if err != nil {
		panic(err)
	}
	return string(file)
}

func readFile(t *testing.T, data string, want Columns) (*Table, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "t")
	if err := os.WriteFile(path, []byte(data), 0o666); err != nil {
		t.Fatal(err)
	}
	return ReadAll(path, want)
}

func TestArraysSavedByNumPy(t *testing.T) {
	for _, name := range []string{"float32-fortran", "big-endian", "float16", "version3"} {
		data, err := os.ReadFile("testdata/" + name + ".npy")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := readFile(t, string(data), readings); err != nil || !same(got.Values, clean) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		if got, err := read(string(data), Columns{}); err != nil || !same(got.Values, clean) || got.Cols != 3 {
			t.Errorf("%s from a pipe: got %+v, %v", name, got, err)
		}
	}
}

func TestIntegerArraysAndVectors(t *testing.T) {
	for descr, data := range map[string]any{
		"'|i1'": []int8{1, 2, -3}, "'<i2'": []int16{1, 2, -3}, "'<i4'": []int32{1, 2, -3}, "'<i8'": []int64{1, 2, -3},
		"'|u1'": []uint8{1, 2, 253}, "'<u2'": []uint16{1, 2, 253},
		"'<u4'": []uint32{1, 2, 253}, "'<u8'": []uint64{1, 2, 253},
	} {
		values := []float64{1, 2, float64(-3 + 256*oneIf(descr[2] == 'u'))}
		for _, c := range []struct {
			want Columns
			rows int
		}{{readings, 1}, {single, 3}, {Columns{}, 3}} {
			got, err := read(npyFile(descr, "False", "3,", data), c.want)
			if err != nil || got.Rows != c.rows || !same(got.Values, values) {
				t.Errorf("%s: got %+v, %v", descr, got, err)
			}
		}
	}
}

func TestFortranOrderAcrossBlocks(t *testing.T) {
	const rows, cols = 2100, 1024 // just over one block
	data := make([]float64, rows*cols)
	for i := range data {
		data[i] = float64(i%rows*cols + i/rows)
	}
	got, err := readFile(t, npyFile("'<f8'", "True", "2100, 1024", data), Columns{})
	if err != nil || got.Rows != rows {
		t.Fatal(err)
	}
	for i, v := range got.Values {
		if v != float64(i) {
			t.Fatalf("value %d is %v", i, v)
		}
	}
}

var badArrays = map[string]string{
	"cut off":                      npyFile("'<f8'", "False", "2, 3", clean[:5]),
	"cut off: it holds less":       npyFile("'<f8'", "True", "99999999999, 3", clean),
	"more than a file can hold":    npyFile("'<f8'", "False", "9000000000000000000, 3", clean),
	"columns, over the limit":      npyFile("'<f8'", "False", "1, 99999999999", clean),
	"found 2 columns":              npyFile("'<f8'", "False", "3, 2", clean),
	"3 dimensions":                 npyFile("'<f8'", "False", "1, 2, 3", clean),
	"is empty":                     npyFile("'<f8'", "False", "0, 3", clean),
	"header is damaged":            npyFile("'<f8'", "False", "-2, 3", clean),
	`"<c16"`:                       npyFile("'<c16'", "False", "1, 3", clean),
	`"|O"`:                         npyFile("'|O'", "False", "2, 3", clean),
	"named fields":                 npyFile("[('a', '<f8')]", "False", "6,", clean),
	"row 1: column 2: +Inf is not": npyFile("'<f8'", "False", "1, 3", []float64{1, math.Inf(1), 3}),
	"claims 4294967295 bytes":      npyMagic + "\x02\x00\xff\xff\xff\xff",
}

func TestBadArraysAreRefusedWithTheCause(t *testing.T) {
	for says, data := range badArrays {
		t.Run(says, func(t *testing.T) {
			_, err := readFile(t, data, readings)
			wantInputError(t, err, says)
			_, err = read(data, readings)
			wantInputError(t, err, says)
		})
	}
	_, err := read(npyFile("'<f8'", "False", "999999999, 3", clean), readings)
	wantInputError(t, err, "limit for a table that is read whole")
	_, err = read(npyFile("'<f8'", "False", "", nan), Columns{})
	wantInputError(t, err, "NaN is not a finite number")
}

// The workbook has a sheet of prose and then one whose table starts at B3, with a rounded cell and a blank row.
func TestWorkbookGivesStoredNumbersAndDisplayedDates(t *testing.T) {
	got, err := ReadAll("testdata/openpyxl.xlsx", readings)
	if err != nil {
		t.Fatal(err)
	}
	if !same(got.Values, []float64{1. / 3, -2, 3, 4, 5, nan}) || got.IDs[0] != "2024-01-02 10:30:00" ||
		got.Label != "time" || !strings.Contains(strings.Join(got.Notes, "\n"), `sheet "Data"`) {
		t.Errorf("got %+v", got)
	}
	_, err = ReadAll("testdata/openpyxl.xlsx", Columns{Names: readings.Names})
	wantInputError(t, err, `sheet "Data", row 6: column 5 (y3)`)
	_, err = ReadAll("testdata/openpyxl.xlsx", Columns{Names: []string{"y1", "y4"}})
	wantInputError(t, err, `sheet "Data", row 3: no column is named "y4"`)
}

func TestLongWorkbookKeepsIDsBesideTheirRows(t *testing.T) {
	book := excelize.NewFile()
	defer book.Close()
	const rows = 500
	for i := 0; i <= rows; i++ {
		row := []any{i, 10 * i, i, nil}
		if i == 0 {
			row = []any{"y1", "id", "y2", "y3"}
		}
		if err := book.SetSheetRow("Sheet1", fmt.Sprint("A", 2*i+1), &row); err != nil {
			t.Fatal(err)
		}
	}
	data, err := book.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	got, err := read(data.String(), readings)
	if err != nil || got.Rows != rows {
		t.Fatalf("got %+v, %v", got, err)
	}
	for i, id := range got.IDs {
		if n := float64(i + 1); id != fmt.Sprint(10*n) || !same(got.Row(i), []float64{n, n, nan}) {
			t.Fatalf("row %d is %q, %v", i+1, id, got.Row(i))
		}
	}
}

func TestArchivesAreRefusedFromTheirDirectory(t *testing.T) {
	for part, c := range map[string]struct {
		size uint64
		says string
	}{
		"xl/worksheets/sheet1.xml": {maxUnzipped + 1, "unpacks to more than the limit"},
		"xl/styles.xml":            {maxPart + 1, "unpacks to more than the limit"},
		"arr_0.npy":                {0, "not an .xlsx workbook"},
	} {
		var data bytes.Buffer
		archive := zip.NewWriter(&data)
		_, err := archive.CreateRaw(&zip.FileHeader{Name: part, Method: zip.Deflate, UncompressedSize64: c.size})
		if err != nil || archive.Close() != nil {
			t.Fatal("cannot make the archive", err)
		}
		_, err = read(data.String(), readings)
		wantInputError(t, err, c.says)
	}
}
