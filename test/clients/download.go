// Downloads a URL over HTTP/2 after a pause in which the stream's window fills, and prints the body's length.
package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"time"
)

func main() {
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	client := http.Client{Transport: &http.Transport{Protocols: &protocols}}
	response, err := client.Get(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	time.Sleep(time.Second)
	length, err := io.Copy(io.Discard, response.Body)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(response.Proto, length)
}
