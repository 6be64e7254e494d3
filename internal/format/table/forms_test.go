package table

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"github.com/euqvae/euqvae/internal/dev/property"
	"github.com/euqvae/euqvae/internal/numeric/censored"
)

func TestLongAndTransposedFormsGiveTheWideOne(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		n, separator := rapid.IntRange(1, 80).Draw(t, "cases"), rapid.SampledFrom([]string{",", ";", "\t", " "}).Draw(t, "separator")
		values := rapid.SliceOfN(rapid.Float64Range(-1e4, 1e4), 3*n, 3*n).Draw(t, "values")
		var ids, lines []string
		across := slices.Clone(readings.Names)
		for i, v := range values {
			if i%3 == 0 {
				ids = append(ids, fmt.Sprint("c", i/3))
			}
			lines = append(lines, fmt.Sprintf("c%d,y%d,%v", i/3, i%3+1, v))
			across[i%3] += fmt.Sprint(",", v)
		}
		for _, text := range []string{
			"id,sensor,value\n" + strings.Join(rapid.Permutation(lines).Draw(t, "order"), "\n"),
			"sensor," + strings.Join(ids, ",") + "\n" + strings.Join(rapid.Permutation(across).Draw(t, "sensors"), "\n"),
		} {
			got, err := read(strings.ReplaceAll(text, ",", separator), readings)
			if err != nil || got.Rows != n {
				t.Fatalf("%q: got %+v, %v", text, got, err)
			}
			for i, id := range ids {
				if at := slices.Index(got.IDs, id); at < 0 || !same(got.Row(at), values[3*i:][:3]) {
					t.Fatalf("%q: got %+v", text, got)
				}
			}
		}
	})
}

func TestStrayQuotesBeyondTheFirstRowsSwallowNothing(t *testing.T) {
	got, err := read("id,y1\n"+strings.Repeat("a,1\n", 300)+"\"b,2\nc,3\n4\",4\nd,5\n", single)
	if err != nil || !same(got.Values[299:], []float64{1, 2, 3, 4, 5}) || !strings.Contains(got.Notes[0], "line 302") {
		t.Errorf("got %v, %v", got, err)
	}
}

func workbook(t *testing.T, fill func(book *excelize.File) error, rows ...[]any) string {
	book := excelize.NewFile()
	defer book.Close()
	for i, row := range rows {
		must(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	must(t, fill(book))
	data, err := book.WriteToBuffer()
	must(t, err)
	return data.String()
}

func TestAFormulaWithoutAResultIsNeitherZeroNorMissing(t *testing.T) {
	_, err := ReadAll("testdata/formula-pandas.xlsx", readings) // XlsxWriter stores 0
	wantInputError(t, err, "row 2: column 4 (y3)", "never calculated")
	sum := func(book *excelize.File) error { return book.SetCellFormula("Sheet1", "C2", "A2+B2") } // stores nothing
	_, err = read(workbook(t, sum, []any{"y1", "y2", "y3"}, []any{1, 2}), readings)
	wantInputError(t, err, "row 2: column 3 (y3)", "never calculated")
	got, err := ReadAll("testdata/formula-pandas.xlsx", Columns{Names: []string{"y1", "y2"}})
	if err != nil || !same(got.Values, []float64{1.5, 2.5}) {
		t.Errorf("with the formula in a spare column: %+v, %v", got, err)
	}
}

func TestLabelsThatAWorkbookDisplaysAlikeStayDistinct(t *testing.T) {
	got, err := ReadAll("testdata/milliseconds.xlsx", readings)
	must(t, err)
	for i, id := range got.IDs {
		if want := fmt.Sprintf("2024-03-04 10:30:10.%03d", 200*i); id != want {
			t.Errorf("id %d is %q, want %q", i+1, id, want)
		}
	}
	twoDecimals := func(book *excelize.File) error {
		style, _ := book.NewStyle(&excelize.Style{NumFmt: 2})
		return book.SetColStyle("Sheet1", "A", style)
	}
	got, err = read(workbook(t, twoDecimals, []any{"time", "y1"}, []any{0.111, 1}, []any{0.112, 2}, []any{0.11, 3}), single)
	if err != nil || !slices.Equal(got.IDs, []string{"0.11", "0.112", "0.11 exactly"}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAWorkbookMayBeLongOrTransposed(t *testing.T) {
	want := Columns{Names: []string{"a", "b"}, AllowMissing: true}
	for _, rows := range [][][]any{
		{{"sensor", 7, 8}, {"b", 2, nil}, {"a", 1, 3}},
		{{"time", "sensor", "value"}, {7, "a", 1}, {7, "b", 2}, {8, "a", 3}},
	} {
		got, err := read(workbook(t, func(*excelize.File) error { return nil }, rows...), want)
		if err != nil || !same(got.Values, []float64{1, 2, 3, nan}) || !slices.Equal(got.IDs, []string{"7", "8"}) {
			t.Errorf("%v: got %+v, %v", rows, got, err)
		}
	}
}

func TestPosteriorSamplesGiveARowForEachDraw(t *testing.T) {
	samples := npyFile("'<f8'", "False", "3, 2, 2", []float64{1, 2, 3, 4, nan, nan, nan, nan, 5, 6, 7, 8})
	got, err := read(samples, Columns{Names: []string{"a", "b"}})
	if err != nil || !same(got.Values, []float64{1, 2, 3, 4, 5, 6, 7, 8}) || strings.Join(got.IDs, " ") != "1-1 1-2 3-1 3-2" ||
		!strings.Contains(got.Notes[0], "case 2: skipped") {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestCodesForNoReadingAndLimits(t *testing.T) {
	want := Columns{
		Names: readings.Names, AllowMissing: true, AllowLimits: true,
		MissingCodes: []float64{-9999, 9.9e37}, MissingWords: []string{"over", "---"},
	}
	values := []float64{nan, censored.Below(0.01), censored.Above(100), nan, nan, censored.Below(-2), nan, 0, 1.5}
	for _, text := range []string{
		"id,y1,y2,y3\na,-9999.0,<0.01,>= 100\nb,OVER,9.9E+37,≤-2\nc,---,0,1.5\n",
		"s;a;b;c\ny1;-9999;over;---\ny2;<0,01;9,9e37;0\ny3;>100;<-2;1,5\n",
		"id,sensor,value\na,y1,-9999\na,y2,<0.01\na,y2,\na,y3,>100\nb,y3,<-2\nb,y1,OVER\nc,y2,-9999\nc,y2,0\nc,y3,1.5\n",
	} {
		got, err := read(text, want)
		if err != nil || !slices.EqualFunc(got.Values, values, func(a, b float64) bool {
			return fmt.Sprint(censored.Of(a)) == fmt.Sprint(censored.Of(b)) && same([]float64{a}, []float64{b})
		}) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
	for _, cell := range []string{"<", "<LOD", "<inf", "<>1"} {
		_, err := read("y1,y2,y3\n1,2,"+cell, want)
		wantInputError(t, err, cell)
	}
	_, err := read("y1,y2,y3\n1,2,<3", readings)
	wantInputError(t, err, "not a number")
}
