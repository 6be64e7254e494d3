package table

import (
	"archive/zip"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/euqvae/euqvae/internal/system/fault"
)

// maxPart bounds a part of a workbook that is parsed whole; sheets and their strings are streamed.
const maxPart = 64 << 20

// openWorkbook reads the first visible sheet that holds the wanted table.
func (r *Reader) openWorkbook(in input) (err error) {
	defer recoverDamage(r.name, &err)
	data, err := in.rest(r.name, 0)
	if err != nil {
		return err
	}
	if err := checkArchive(r.name, data); err != nil {
		return err
	}
	book, err := excelize.OpenReader(data, excelize.Options{UnzipSizeLimit: maxUnzipped})
	if err != nil {
		return damaged(r.name, err)
	}
	r.closers = append(r.closers, book)
	sheets := slices.DeleteFunc(book.GetSheetList(), func(name string) bool {
		visible, _ := book.GetSheetVisible(name)
		return !visible
	})
	return r.chooseSheet(book, sheets)
}

// chooseSheet opens the first sheet that holds the table. If none does, the error is that of the one with the most numbers.
func (r *Reader) chooseSheet(book *excelize.File, sheets []string) error {
	failure, most := fault.Inputf("%s is empty", r.name), -1
	for _, name := range sheets {
		// Numbers are read as stored, in full; labels as displayed, since a date is stored as a count of days.
		stored := &sheet{path: r.name, book: book, name: name, raw: true}
		displayed := &sheet{path: r.name, book: book, name: name}
		r.closers = slices.Insert(r.closers, 0, io.Closer(stored), io.Closer(displayed))
		head, numbers, err := stored.head()
		if err != nil {
			return err
		}
		if len(head) == 0 {
			continue
		}
		r.notes = nil
		err = r.openGrid(&grid{unit: "sheet " + quote(name) + ", row", read: stored.next, shown: displayed.cell}, head)
		if err == nil {
			if len(sheets) > 1 {
				r.notef("read sheet %s, the first of the %d that holds such a table", quote(name), len(sheets))
			}
			return nil
		}
		if numbers > most {
			failure, most = err, numbers
		}
	}
	return failure
}

// checkArchive refuses what is not a workbook, or is too large, from the archive's directory alone.
// archive/zip fails on a part that is longer than the directory says.
func checkArchive(name string, data *io.SectionReader) error {
	if data.Size() > maxBuffered {
		return fault.Inputf("%s is over the limit of %d MB for a workbook; save it as CSV", name, maxBuffered>>20)
	}
	archive, err := zip.NewReader(data, data.Size())
	if err != nil {
		return damaged(name, err)
	}
	var total uint64
	isWorkbook := false
	for _, f := range archive.File {
		part := strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))
		isWorkbook = isWorkbook || strings.HasSuffix(part, "workbook.xml")
		limit := uint64(maxPart)
		if strings.HasPrefix(part, "xl/worksheets/sheet") || part == "xl/sharedstrings.xml" {
			limit = maxUnzipped
		}
		if total += f.UncompressedSize64; f.UncompressedSize64 > limit || total > maxUnzipped {
			return fault.Inputf("%s unpacks to more than the limit (%d MB in all, %d MB for a part other than "+
				"a sheet); save it as CSV", name, maxUnzipped>>20, maxPart>>20)
		}
	}
	if !isWorkbook {
		return fault.Inputf("%s is a zip archive (such as .npz, .ods or .xlsb) but not an .xlsx workbook; "+
			"save the table as CSV, .xlsx or .npy", name)
	}
	return nil
}

func damaged(name string, cause any) error {
	return fault.Inputf("%s is a damaged or cut-off workbook: %v", name, cause)
}

// recoverDamage turns a panic of the workbook library, which trusts indices in the file, into an error.
func recoverDamage(name string, err *error) {
	if p := recover(); p != nil {
		*err = damaged(name, p)
	}
}

// sheet is one pass over a worksheet.
type sheet struct {
	path, name string
	book       *excelize.File
	raw        bool
	rows       *excelize.Rows
	line       int
	width      int // rows are padded to it
}

// head reads the first rows, padded to one width, and counts their numbers.
func (s *sheet) head() (head []record, numbers int, err error) {
	head, err = readHead(s.next)
	for i := range head {
		s.width = max(s.width, len(head[i].cells))
	}
	for i := range head {
		head[i].cells = s.pad(head[i].cells)
		head[i].tally()
		numbers += head[i].numbers
	}
	return head, numbers, err
}

func (s *sheet) pad(cells []string) []string {
	if len(cells) == 0 || len(cells) >= s.width {
		return cells
	}
	return append(cells, make([]string, s.width-len(cells))...)
}

func (s *sheet) next() (rec record, err error) {
	defer recoverDamage(s.path, &err)
	if s.rows == nil {
		if s.rows, err = s.book.Rows(s.name); err != nil {
			return rec, damaged(s.path, err)
		}
	}
	if s.line >= excelize.TotalRows || !s.rows.Next() {
		if err := s.rows.Error(); err != nil {
			return rec, damaged(s.path, err)
		}
		return rec, io.EOF
	}
	s.line++
	cells, err := s.rows.Columns(excelize.Options{RawCellValue: s.raw})
	if err != nil {
		return rec, damaged(s.path, err)
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	comment := span(cells) == 1 && isComment(cells[0])
	return record{line: s.line, cells: s.pad(cells), comment: comment}, nil
}

// cell reads on to a later row and returns one of its cells.
func (s *sheet) cell(line, column int) (string, error) {
	for {
		rec, err := s.next()
		if errors.Is(err, io.EOF) {
			err = damaged(s.path, io.ErrUnexpectedEOF)
		}
		if err != nil || rec.line >= line {
			return rec.cell(column), err
		}
	}
}

func (s *sheet) Close() error {
	if s.rows == nil {
		return nil
	}
	return s.rows.Close()
}
