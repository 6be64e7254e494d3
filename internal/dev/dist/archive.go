package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"
)

// member is a file in an archive.
type member struct {
	name string
	mode fs.FileMode
	data []byte
}

// pack returns the target's archive, which unpacks into one folder.
func (t target) pack(version string, binary []byte, documents []member) (name string, archive []byte, err error) {
	executable, extension, write := "euq", ".tar.gz", writeTarGz
	if t.system == "windows" {
		executable, extension, write = "euq.exe", ".zip", writeZip
	}
	folder := fmt.Sprintf("euq-%s-%s-%s", version, t.system, t.arch)
	members := append([]member{{executable, 0o755, binary}}, documents...)
	for i := range members {
		members[i].name = folder + "/" + members[i].name
	}
	var buffer bytes.Buffer
	err = write(&buffer, members, time.Now().Truncate(time.Second))
	return folder + extension, buffer.Bytes(), err
}

func writeTarGz(w io.Writer, members []member, modified time.Time) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, m := range members {
		header := &tar.Header{Name: m.name, Mode: int64(m.mode), Size: int64(len(m.data)), ModTime: modified}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if _, err := archive.Write(m.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func writeZip(w io.Writer, members []member, modified time.Time) error {
	archive := zip.NewWriter(w)
	for _, m := range members {
		header := &zip.FileHeader{Name: m.name, Method: zip.Deflate, Modified: modified}
		header.SetMode(m.mode)
		file, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := file.Write(m.data); err != nil {
			return err
		}
	}
	return archive.Close()
}
