package tableout

import "github.com/euqvae/euqvae/internal/system/atomicfile"

// NewCSV starts a CSV file with a header row, which includes the name of the id column. The caller writes whole lines
// made with AppendText and AppendNumbers, so that rows can be formatted in parallel.
func NewCSV(path string, header []string) (*atomicfile.File, error) {
	f, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	var line []byte
	for _, name := range header {
		line = append(AppendText(line, name), ',')
	}
	line[len(line)-1] = '\n'
	if _, err := f.Write(line); err != nil {
		f.Abort()
		return nil, err
	}
	return f, nil
}
