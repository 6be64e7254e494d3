package report

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/infer"
	"github.com/euqvae/euqvae/problem"
	"github.com/euqvae/euqvae/train"
)

// markup would add elements and fetch a file, if it were not kept as text.
const markup = `"><script>document.title='ran'</script><img src=/fetched>{{.}}`

// observer shows the report in a frame as narrow as a phone, and writes what the browser made of it.
const observer = `<iframe src="/report.html" width="420"></iframe><pre></pre><script>
onload = () => {
	const d = frames[0].document, all = selector => [...d.querySelectorAll(selector)];
	document.querySelector("pre").textContent = JSON.stringify({
		Title: d.title, Text: d.body.innerText, Scripts: d.scripts.length, Sections: all("section").map(s => s.id),
		Pictures: d.images.length, Broken: all("img").filter(i => !i.naturalWidth || !i.alt).length,
		DeadLinks: all("a").filter(a => !d.getElementById(a.hash.slice(1))).length,
		Overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
	});
};
</script>`

type observed struct {
	Title, Text                                    string
	Sections                                       []string
	Scripts, Pictures, Broken, DeadLinks, Overflow int
}

func TestThePageWorksInABrowserAndKeepsTextAsText(t *testing.T) {
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("needs chromium on PATH")
	}
	var fetches atomic.Int64
	report := fullReport(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		switch r.URL.Path {
		case "/":
			fmt.Fprint(w, observer)
		case "/report.html":
			fmt.Fprint(w, report)
		case "/favicon.ico":
		default:
			fetches.Add(1)
		}
	}))
	defer server.Close()

	o := observe(t, chromium, server.URL)
	if got := strings.Join(o.Sections, " "); got != "suspect answers overview calibration training" {
		t.Errorf("the sections are %s", got)
	}
	// Three pictures for each of four rows, two of all rows, two of calibration and one of training.
	if o.Pictures != 17 || o.Broken+o.DeadLinks+o.Overflow+o.Scripts > 0 || fetches.Load() > 0 {
		o.Text = ""
		t.Errorf("%+v, and %d other files fetched", o, fetches.Load())
	}
	for _, want := range []string{"title " + markup, "id " + markup, "name " + markup, "reason " + markup, "±"} {
		if !strings.Contains(o.Text, want) {
			t.Errorf("the page does not show %s", want)
		}
	}
	outside := regexp.MustCompile(`(src|href)="(http|//)|url\(|@import`)
	if !strings.HasPrefix(o.Title, "title "+markup) || outside.MatchString(report) {
		t.Errorf("the title is %q, or the page refers to another file", o.Title)
	}
}

// fullReport has every section, and markup in every text that a user supplies.
func fullReport(t *testing.T) string {
	p := sums(2, "name "+markup, "b ±")
	small := &train.Settings{Train: problem.Train{Hidden: []int{8}, Steps: 300, Simulations: 500}}
	model := must(train.Train(t.Context(), p, small))
	result := must(must(check.NewCases(t.Context(), p, &check.Settings{Cases: 100})).Judge(t.Context(), model))
	c := NewCollector(Context{Title: "title " + markup, Model: model, Problem: p, Check: result})
	engine := must(infer.NewEngine(model, p, infer.Options{}))
	for row := range 10 {
		var a infer.Answer
		y := []float64{0.1 * float64(row), 0, 1}
		if err := engine.Answer(t.Context(), &a, row, y); err != nil {
			t.Fatal(err)
		}
		if row == 7 {
			a.Status, a.Reason = infer.Suspect, "reason "+markup
		}
		c.Add("id "+markup, y, &a)
	}
	var b bytes.Buffer
	if err := c.WriteHTML(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func observe(t *testing.T, chromium, url string) (o observed) {
	// Not t.TempDir, which fails the test if the browser's last processes are still writing there.
	profile := must(os.MkdirTemp("", "chromium"))
	defer os.RemoveAll(profile)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--user-data-dir=" + profile, "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it will not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log bytes.Buffer
	browser := exec.CommandContext(ctx, chromium, append(args, url)...)
	browser.Stderr, browser.WaitDelay = &log, 5*time.Second
	dom, err := browser.Output()
	found := regexp.MustCompile(`(?s)<pre>(.+?)</pre>`).FindSubmatch(dom)
	if found == nil {
		t.Fatalf("chromium showed nothing: %v\n%s", err, &log)
	}
	if err := json.Unmarshal([]byte(html.UnescapeString(string(found[1]))), &o); err != nil {
		t.Fatal(err)
	}
	return o
}
