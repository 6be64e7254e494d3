package table

import (
	"archive/zip"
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
	archive, err := openArchive(r.name, data)
	if err != nil {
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
	unsure, err := unsureFormulas(archive, book)
	if err != nil {
		return damaged(r.name, err)
	}
	return r.chooseSheet(book, sheets, unsure)
}

// chooseSheet opens the first sheet that holds the table. If none does, the error is that of the one with the most numbers.
func (r *Reader) chooseSheet(book *excelize.File, sheets []string, unsure map[int][]int) error {
	failure, most := fault.Inputf("%s is empty", r.name), -1
	for _, name := range sheets {
		// Numbers are read as stored, in full; labels as displayed, since a date is stored as a count of days.
		stored := &sheet{path: r.name, book: book, name: name, raw: true, unsure: unsure}
		displayed := &sheet{path: r.name, book: book, name: name, labels: map[shownLabel]string{}}
		if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil {
			displayed.from1904 = *props.Date1904
		}
		r.closers = slices.Insert(r.closers, 0, io.Closer(stored), io.Closer(displayed))
		head, numbers, err := stored.head()
		if err != nil {
			return err
		}
		if len(head) == 0 {
			continue
		}
		r.notes, r.doubts, r.warnings = nil, nil, nil
		err = r.openGrid(&grid{unit: "sheet " + quote(name) + ", row", read: stored.next, shown: displayed.label}, head)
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

// openArchive refuses what is not a workbook, or is too large, from the archive's directory alone.
// archive/zip fails on a part that is longer than the directory says.
func openArchive(name string, data *io.SectionReader) (*zip.Reader, error) {
	if data.Size() > maxBuffered {
		return nil, fault.Inputf("%s is over the limit of %d MB for a workbook; save it as CSV", name, maxBuffered>>20)
	}
	archive, err := zip.NewReader(data, data.Size())
	if err != nil {
		return nil, damaged(name, err)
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
			return nil, fault.Inputf("%s unpacks to more than the limit (%d MB in all, %d MB for a part other than "+
				"a sheet); save it as CSV", name, maxUnzipped>>20, maxPart>>20)
		}
	}
	if !isWorkbook {
		return nil, fault.Inputf("%s is a zip archive (such as .npz, .ods or .xlsb) but not an .xlsx workbook; "+
			"save the table as CSV, .xlsx or .npy", name)
	}
	return archive, nil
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

	unsure   map[int][]int         // see unsureFormulas
	current  record                // the row last read for a label
	labels   map[shownLabel]string // the stored number that each has been given to
	from1904 bool                  // days count from then, and not from 1900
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
	if err == nil {
		cells, err = s.markFormulas(cells)
	}
	if err != nil {
		return rec, damaged(s.path, err)
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	comment := span(cells) == 1 && isComment(cells[0])
	return record{line: s.line, cells: s.pad(cells), comment: comment}, nil
}

func (s *sheet) Close() error {
	if s.rows == nil {
		return nil
	}
	return s.rows.Close()
}
